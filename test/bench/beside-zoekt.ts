// Freshet and Zoekt on the same corpus, both with symbols, in one run.
import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gitIn } from '../support/git-repository.ts';
import { alternate, cpuSeconds, millisecondsOf, momentWhen, peakMegabytes, residentMegabytes } from './clock.ts';
import { checkOut, type Snapshot } from './corpus.ts';
import { askEngine, countIn, engineCpuSeconds, mergesDone, storedMegabytes } from './engine.ts';
import { addAll, askFreshet, type Bench, type Installation, NO_POLLING, withFreshet } from './installation.ts';
import { check, figure, heading, median, series, target } from './report.ts';
import { commitTo, oneChange } from './repositories.ts';
import { BEST_FILES, missingPrograms, withZoekt, type Zoekt } from './zoekt.ts';
import { measureFirstPages } from './zoekt-search.ts';

const SETTINGS = { ...NO_POLLING, search: { requestsPerMinute: 0 } };
const PATIENCE_MS = 7_200_000;
const PUSHED_FILES = 20_000;
const [PUSHES, WARM_UP] = [20, 5];
const REST_MS = 500;
const TAGS = 30;

export async function measureBesideZoekt(bench: Bench): Promise<void> {
  heading('Beside Zoekt');
  const missing = await missingPrograms();
  if (missing.length > 0) return console.log(`  Not measured, since the PATH lacks ${missing.join(', ')}.`);
  const { folder, corpus, sources } = bench;
  const tree = join(folder, 'tree');
  await mkdir(tree);
  for (const { name, path } of corpus.snapshots) await checkOut(path, join(tree, name));
  await withZoekt(join(folder, 'zoekt'), (zoekt) =>
    withFreshet({ settings: SETTINGS }, async (freshet) => {
      await measureBackfills(bench, freshet, zoekt);
      await measureFirstPages({ freshet: freshet.api.url, zoekt, tree }, corpus.samples);
      await measureMemory(freshet, zoekt);
      const distance = ({ files }: Snapshot): number => Math.abs(files - PUSHED_FILES);
      await measurePushes(
        corpus.snapshots.toSorted((a, b) => distance(a) - distance(b))[0] as Snapshot,
        freshet,
        zoekt,
      );
    }),
  );
  for (const [index, source] of sources.entries())
    if (existsSync(source)) await measureTags(source, join(folder, `zoekt-tags-${index}`));
}

async function measureBackfills({ corpus }: Bench, freshet: Installation, zoekt: Zoekt): Promise<void> {
  const peaks: number[] = [];
  const theirs = await millisecondsOf(async () => {
    for (const { path } of corpus.snapshots) peaks.push(await zoekt.index(path));
    await zoekt.loaded(corpus.files);
  });
  const { pid } = freshet.worker.process;
  const [engineCpu, start] = [await engineCpuSeconds(), performance.now()];
  await addAll(freshet, corpus.snapshots);
  const text = (await momentWhen(async () => (await countIn(freshet.code)) >= corpus.files, 500)) - start;
  await freshet.api.idle(PATIENCE_MS);
  const ours = performance.now() - start;
  check("Freshet's files", await countIn(freshet.code), corpus.files);
  figure('Backfill: Zoekt', theirs / 1000, 's');
  figure('Backfill: Freshet, until the text is searchable', text / 1000, 's');
  figure('Backfill: Freshet, with symbols', ours / 1000, 's');
  figure("The engine's CPU", (await engineCpuSeconds()) - engineCpu, 's');
  figure("The worker's CPU, with git's", cpuSeconds(pid), 's');
  target('Freshet / Zoekt', ours / theirs, 'at most', 1);
  figure("Peak memory: Zoekt's indexer", Math.max(...peaks), 'MB');
  figure("Peak memory: Freshet's worker", peakMegabytes(pid), 'MB');
  figure('Index: Freshet, at once', await storedMegabytes(freshet.code), 'MB');
  const compacted = await momentOfCompaction(freshet);
  figure('Merging its first writes away, afterwards', (compacted - start - ours) / 1000, 's');
  await compareSizes(freshet, zoekt);
}

/** A worker has the replaced documents merged away, unless they are few. */
function momentOfCompaction({ code }: Installation): Promise<number> {
  return momentWhen(async () => {
    const { docs, merges } = (await askEngine('GET', `${code}/_stats/docs,merge`))._all.primaries;
    return !merges.current && docs.deleted <= Math.max(200, 0.1 * (docs.count + docs.deleted));
  }, 2000);
}

async function compareSizes(freshet: Installation, zoekt: Zoekt): Promise<void> {
  const [ours, theirs] = [await storedMegabytes(freshet.code), await zoekt.megabytes()];
  figure('Index: Freshet', ours, 'MB');
  figure('Index: Zoekt', theirs, 'MB');
  target('Freshet / Zoekt', ours / theirs, 'at most', 1);
}

async function measureMemory({ api, worker, receiver }: Installation, zoekt: Zoekt): Promise<void> {
  heading('Memory after those searches, without mapped files');
  const [engine] = Object.values<{ process: { id: number } }>((await askEngine('GET', '_nodes/process')).nodes);
  const roles = [api, worker, receiver].map(({ process }) => residentMegabytes(process.pid));
  figure("Zoekt's server", residentMegabytes(zoekt.pid), 'MB');
  figure(
    "Freshet's three roles",
    roles.reduce((sum, megabytes) => sum + megabytes),
    'MB',
  );
  figure('The engine', residentMegabytes(engine?.process.id), 'MB');
}

/** Both are told at once, and both are asked for the new word through their APIs. */
async function measurePushes({ name, path, files }: Snapshot, freshet: Installation, zoekt: Zoekt): Promise<void> {
  heading(`A one-file push among ${files} files`);
  let word = '';
  const tell = { freshet: () => freshet.receiver.deliver(name), zoekt: () => zoekt.index(path, '-delta') };
  const finds = {
    // A search that finds nothing goes on to look for advice, so the engine is asked first.
    freshet: async () =>
      (await countIn(freshet.code, { term: { words: `${word}_0` } })) > 0 &&
      (await askFreshet(freshet.api.url, { q: word })).total === 1,
    zoekt: async () => (await zoekt.search(word, BEST_FILES)).FileCount === 1,
  };
  const timed = (who: keyof typeof tell) => async (): Promise<number> => {
    await sleep(REST_MS);
    const start = performance.now();
    await tell[who]();
    return (await momentWhen(finds[who], 4)) - start;
  };
  const times = { freshet: [] as number[], zoekt: [] as number[] };
  for (let push = -WARM_UP; push < PUSHES; push++) {
    const change = oneChange();
    word = change.word;
    await commitTo(path, change.files);
    const one = await alternate(1, { freshet: timed('freshet'), zoekt: timed('zoekt') });
    if (push >= 0) for (const who of ['freshet', 'zoekt'] as const) times[who].push(...one[who]);
  }
  series('Freshet', times.freshet, 'ms');
  series('Zoekt, with -delta', times.zoekt, 'ms');
  target('Freshet / Zoekt', median(times.freshet) / median(times.zoekt), 'at most', 0.1);
}

async function measureTags(source: string, folder: string): Promise<void> {
  const tags = (await gitIn(source, ['tag', '--sort=-creatordate'])).split('\n').slice(0, TAGS);
  if (tags.length < TAGS) return;
  heading(`${source} with its newest ${TAGS} tags`);
  // Zoekt indexes no commits.
  const settings = { ...SETTINGS, indexing: { commits: false } };
  await withZoekt(folder, (zoekt) =>
    withFreshet({ settings }, async (freshet) => {
      const theirs = await millisecondsOf(async () => {
        await zoekt.index(source, '-prefix=refs/tags/', `-branches=HEAD,${tags.join()}`);
        await zoekt.loaded(1);
      });
      await mergesDone();
      const ours = await millisecondsOf(async () => {
        await freshet.api.add(source, { name: 'tagged', tags });
        await freshet.api.idle(PATIENCE_MS);
      });
      figure('Backfill: Freshet', ours / 1000, 's');
      figure('Backfill: Zoekt', theirs / 1000, 's');
      await momentOfCompaction(freshet);
      await compareSizes(freshet, zoekt);
    }),
  );
}
