import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gitIn } from '../support/git-repository.ts';
import { seeded } from '../support/random.ts';
import { momentWhen } from './clock.ts';
import { repeated } from './corpus.ts';
import { momentOfCommit } from './engine.ts';
import {
  addAll,
  type Bench,
  checkFound,
  type Installation,
  installHook,
  momentOfFiles,
  NO_POLLING,
  withFreshet,
} from './installation.ts';
import { connectionTo, folderOn, OWNER, type Peer, sendPushesTo, withGitea } from './peer.ts';
import { PUSHES, SMALL_FILES } from './push.ts';
import { check, heading, median, p95, series, target } from './report.ts';
import { commitTo, createBare, generatedFiles, oneChange } from './repositories.ts';

const WEBHOOK_PUSHES = 10;
const LOAD_COPIES = 20;

interface Contest {
  folder: string;
  gitea: Peer;
  freshet: Installation;
}

/** Milliseconds after the end of one `git push`. */
interface Timing {
  push: number;
  freshet: number;
  gitea: number;
}

export function measureGiteaPushes({ folder, corpus }: Bench): Promise<void> {
  heading('One-file push to Gitea, from the end of git push');
  return withGitea(async (gitea) => {
    for (const name of ['hooked', 'webhooked'])
      await gitea.host(name, await createBare(join(folder, name), generatedFiles(SMALL_FILES, name)), SMALL_FILES);
    await withFreshet({ settings: { ...NO_POLLING, connections: [connectionTo(gitea)] } }, async (freshet) => {
      const contest = { folder, gitea, freshet };
      await momentOfFiles(freshet, 2 * SMALL_FILES);
      await tellFreshet(contest);

      const idle = await timePushes(contest, 'hooked', PUSHES, true);
      series('git push itself', idle.push, 'ms');
      series("Gitea's indexer", idle.gitea, 'ms');
      series('Freshet, by the post-receive hook', idle.freshet, 'ms');
      series("Freshet, by Gitea's webhook", (await timePushes(contest, 'webhooked', WEBHOOK_PUSHES)).freshet, 'ms');
      target('Freshet by the hook / Gitea', median(idle.freshet) / median(idle.gitea), 'at most', 0.2);

      const backlog = async (): Promise<number> => (await freshet.api.call('GET', '/api/status')).pending.backfill;
      await addAll(freshet, (await repeated(corpus, LOAD_COPIES, folder)).snapshots);
      await momentWhen(async () => (await backlog()) > corpus.files, 200);
      const loaded = await timePushes(contest, 'hooked', PUSHES);
      check('The backfill outlasts the pushes', (await backlog()) > 0, true);
      series('Freshet, by the hook, during a backfill', loaded.freshet, 'ms');
      target("Its p95 / Gitea's idle median", p95(loaded.freshet) / median(idle.gitea), 'at most', 0.75);
    });
  });
}

async function tellFreshet({ gitea, freshet }: Contest): Promise<void> {
  await installHook(freshet, folderOn(gitea, 'hooked'), `${OWNER}/hooked`);
  await sendPushesTo(gitea, `/repos/${OWNER}/webhooked`, freshet.receiver.url);
}

/** Both contenders index the same push, so neither can have the better minutes. */
async function timePushes(
  { folder, gitea, freshet }: Contest,
  name: string,
  count: number,
  withGiteas = false,
): Promise<Record<keyof Timing, number[]>> {
  const times: Record<keyof Timing, number[]> = { push: [], freshet: [], gitea: [] };
  const random = seeded(name);
  for (let push = 0; push < count; push += 1) {
    const { files, word } = oneChange();
    const commit = await commitTo(join(folder, name), files);
    // Out of step with the engine's refresh and Gitea's queue, which both tick by the second.
    await sleep(random.below(1000));
    const start = performance.now();
    await gitIn(join(folder, name), ['push', '--quiet', gitea.pushUrl(`${OWNER}/${name}`), 'main']);
    const pushed = performance.now();
    times.push.push(pushed - start);
    times.freshet.push((await momentOfCommit(freshet.code, 'commit', commit, 10)) - pushed);
    await checkFound(freshet, word, `${OWNER}/${name}`);
    if (withGiteas) times.gitea.push((await momentOfCommit(gitea.index, 'commit_id', commit, 10)) - pushed);
  }
  return times;
}
