import { join } from 'node:path';
import { alternate, cpuSeconds, millisecondsOf, momentWhen, peakMegabytes } from './clock.ts';
import { type Corpus, repeated } from './corpus.ts';
import { askEngine, countIn, engineCpuSeconds, mergesDone, storedMegabytes } from './engine.ts';
import { addAll, type Bench, type Installation, momentOfFiles, withFreshet } from './installation.ts';
import { type Peer, withGitea } from './peer.ts';
import { check, figure, heading, median, series, target } from './report.ts';
import { createBare, generatedFiles } from './repositories.ts';
import { measureSearch } from './search.ts';

/** A short run feels the machine's drift most, so there are several of those. */
const SHORT_ROUNDS = 6;
const SCALE = 10;
const MILLION = 1_000_000;

interface Run {
  seconds: number;
  engineCpu: number;
  workerCpu?: number;
  megabytes?: number;
}

const all = (runs: Run[], name: keyof Run): number[] => runs.map((run) => run[name] ?? Number.NaN);

export async function measureBackfill({ corpus }: Bench): Promise<void> {
  heading('Backfill, until every file is searchable');
  const runs = await withGitea(async (gitea) => {
    // These first runs also warm the engine up.
    for (const { name, path, files } of corpus.snapshots) await gitea.host(name, path, files);
    await gitea.stop();
    return alternate(SHORT_ROUNDS, {
      gitea: () => giteaBackfill(gitea, corpus),
      freshet: () => backfillAnew(corpus),
    });
  });
  const seconds = median(all(runs.freshet, 'seconds'));
  series('Gitea', all(runs.gitea, 'seconds'), 's');
  series('Freshet', all(runs.freshet, 'seconds'), 's');
  series("The engine's CPU, for Gitea", all(runs.gitea, 'engineCpu'), 's');
  series("The engine's CPU, for Freshet with symbols", all(runs.freshet, 'engineCpu'), 's');
  series("The worker's CPU, with git's", all(runs.freshet, 'workerCpu'), 's');
  target('Freshet / Gitea', seconds / median(all(runs.gitea, 'seconds')), 'at most', 1);
}

export async function measureScale({ corpus, folder }: Bench): Promise<void> {
  heading(`Backfill of ${SCALE} copies`);
  const large = await repeated(corpus, SCALE, folder);
  // The engine's first run is slow, which would flatter the ratio.
  await backfillAnew(corpus);
  // On both sides of the long run, since the machine drifts meanwhile.
  const one = [await backfillAnew(corpus), await backfillAnew(corpus)];
  const ten = await withFreshet({}, async (freshet) => {
    const run = await freshetBackfill(freshet, large);
    figure('Index / source', (await storedMegabytes(freshet.code)) / large.megabytes, '');
    await measureSearch(freshet, large, folder);
    return run;
  });
  one.push(await backfillAnew(corpus), await backfillAnew(corpus));
  reportScale(one, ten);
}

function reportScale(one: Run[], { seconds, engineCpu, workerCpu = 0, megabytes = 0 }: Run): void {
  series('One copy', all(one, 'seconds'), 's');
  figure(`${SCALE} copies`, seconds, 's');
  figure("The engine's CPU for them, with symbols", engineCpu, 's');
  figure("The worker's CPU, with git's", workerCpu, 's');
  series("The worker's peak memory, for one copy", all(one, 'megabytes'), 'MB');
  target('Time / that of one copy', seconds / median(all(one, 'seconds')), 'at most', 12);
  target('Peak memory / that of one copy', megabytes / median(all(one, 'megabytes')), 'at most', 1.3);
  target('Peak memory in MB', megabytes, 'at most', 300);
}

/** The second figure is what the daily audit costs. */
export async function measureMillionFiles({ folder }: Bench): Promise<void> {
  heading('One repository of a million files');
  const path = await createBare(join(folder, 'million.git'), generatedFiles(MILLION, 'large'));
  await withFreshet({}, async (freshet) => {
    const secondsUntilIdle = async (begin: () => Promise<unknown>): Promise<number> =>
      (await millisecondsOf(() => begin().then(() => freshet.api.idle(3_600_000)))) / 1000;
    figure('Backfill', await secondsUntilIdle(() => addAll(freshet, [{ name: 'million', path }])), 's');
    check("Freshet's files", await countIn(freshet.code), MILLION);
    figure('Reconcile', await secondsUntilIdle(() => freshet.api.call('POST', '/api/backfill', {})), 's');
    figure("The worker's peak memory", peakMegabytes(freshet.worker.process.pid), 'MB');
  });
}

function backfillAnew(corpus: Corpus): Promise<Run> {
  return withFreshet({}, (freshet) => freshetBackfill(freshet, corpus));
}

/** From the first request to add a repository, so making its mirror counts. The time ends with the text, and the CPU's with the symbols. */
async function freshetBackfill(freshet: Installation, { snapshots, files }: Corpus): Promise<Run> {
  const { pid } = freshet.worker.process;
  const [engineCpu, workerCpu, start] = [await engineCpuSeconds(), cpuSeconds(pid), performance.now()];
  await addAll(freshet, snapshots);
  const end = await momentOfFiles(freshet, files);
  return {
    seconds: (end - start) / 1000,
    engineCpu: (await engineCpuSeconds()) - engineCpu,
    workerCpu: cpuSeconds(pid) - workerCpu,
    megabytes: peakMegabytes(pid),
  };
}

/** Gitea indexes all that it has when it finds no index. Its start is not counted: the time runs from the new index. */
async function giteaBackfill(gitea: Peer, { files }: Corpus): Promise<Run> {
  await gitea.deleteIndex();
  await mergesDone();
  const engineCpu = await engineCpuSeconds();
  const started = gitea.start();
  const isReady = async (): Promise<boolean> =>
    (await askEngine('GET', `_cat/shards/${gitea.index}?format=json`)).some(
      ({ state }: { state: string }) => state === 'STARTED',
    );
  const start = await momentWhen(isReady, 20);
  const end = await momentWhen(async () => (await countIn(gitea.index)) >= files, 100);
  const run = { seconds: (end - start) / 1000, engineCpu: (await engineCpuSeconds()) - engineCpu };
  await started;
  await gitea.stop();
  check("Gitea's files", await countIn(gitea.index), files);
  await gitea.deleteIndex();
  return run;
}
