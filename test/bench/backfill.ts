import { availableParallelism } from 'node:os';
import { startEngineProxy } from '../support/engine-proxy.ts';
import { deleteIndices, engineUrl, uniquePrefix } from '../support/services.ts';
import { alternate, cpuSeconds, millisecondsOf, momentWhen, peakMegabytes } from './clock.ts';
import { withEngineApart } from './cores.ts';
import { type Corpus, repeated } from './corpus.ts';
import { askEngine, countIn, engineCpuSeconds, mergesDone, storedMegabytes } from './engine.ts';
import { addAll, type Bench, type Installation, momentOfFiles, withFreshet } from './installation.ts';
import { type Peer, withGitea } from './peer.ts';
import { check, figure, heading, median, series, target } from './report.ts';
import { measureSearch } from './search.ts';

const ROUNDS = 3;
/** A short run feels the machine's drift most, so there are more of those. */
const SHORT_ROUNDS = 6;
const SCALE = 10;
/** As many as a worker has in flight at most. */
const REPLAY_CONNECTIONS = 4;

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
      replay: await recordReplay(corpus),
      gitea: () => giteaBackfill(gitea, corpus),
      freshet: () => backfillAnew(corpus),
    });
  });
  const seconds = median(all(runs.freshet, 'seconds'));
  series("Floor: Freshet's bulks, replayed", all(runs.replay, 'seconds'), 's');
  series('Gitea', all(runs.gitea, 'seconds'), 's');
  series('Freshet', all(runs.freshet, 'seconds'), 's');
  series("The engine's CPU, for the replay", all(runs.replay, 'engineCpu'), 's');
  series("The engine's CPU, for Gitea", all(runs.gitea, 'engineCpu'), 's');
  series("The engine's CPU, for Freshet", all(runs.freshet, 'engineCpu'), 's');
  series("The worker's CPU, with git's", all(runs.freshet, 'workerCpu'), 's');
  target('Freshet / Gitea', seconds / median(all(runs.gitea, 'seconds')), 'at most', 1);
  target('Freshet / floor', seconds / median(all(runs.replay, 'seconds')), 'at most', 1.15);
}

export async function measureBackfillApart({ corpus, enginePid }: Bench): Promise<void> {
  heading('Backfill, with the engine on cores of its own');
  if (enginePid === undefined || availableParallelism() < 2)
    return console.log('  Not measured: it takes two cores, and an engine that the benchmark has started.');
  const replay = await recordReplay(corpus);
  const freshet = (): Promise<Run> => backfillAnew(corpus);
  const runs = await withEngineApart(enginePid, () => alternate(SHORT_ROUNDS, { replay, freshet }));
  const [floor, ours] = [all(runs.replay, 'seconds'), all(runs.freshet, 'seconds')];
  series("Floor: Freshet's bulks, replayed", floor, 's');
  series('Freshet', ours, 's');
  figure('Freshet / floor', median(ours) / median(floor), '');
}

export async function measureScale({ corpus, folder }: Bench): Promise<void> {
  heading(`Backfill of ${SCALE} copies`);
  const large = repeated(corpus, SCALE);
  const one: Run[] = [];
  const ten: Run[] = [];
  // The engine's first runs are slow, which would flatter the ratio.
  for (let round = 0; round < ROUNDS; round += 1) await backfillAnew(corpus);
  for (let round = 1; round <= ROUNDS; round += 1) {
    while (one.length < (round * SHORT_ROUNDS) / ROUNDS) one.push(await backfillAnew(corpus));
    await withFreshet({}, async (freshet) => {
      ten.push(await freshetBackfill(freshet, large));
      if (round < ROUNDS) return;
      reportScale(one, ten);
      figure('Index / source', (await storedMegabytes(freshet.code)) / large.megabytes, '');
      await measureSearch(freshet, large, folder);
    });
  }
}

function reportScale(one: Run[], ten: Run[]): void {
  const ratio = (name: keyof Run): number => median(all(ten, name)) / median(all(one, name));
  series('One copy', all(one, 'seconds'), 's');
  series(`${SCALE} copies`, all(ten, 'seconds'), 's');
  series("The engine's CPU, for them", all(ten, 'engineCpu'), 's');
  series("The worker's CPU, with git's", all(ten, 'workerCpu'), 's');
  series("The worker's peak memory, for one copy", all(one, 'megabytes'), 'MB');
  series(`The worker's peak memory, for ${SCALE}`, all(ten, 'megabytes'), 'MB');
  target('Time / that of one copy', ratio('seconds'), 'at most', 12);
  target('Peak memory / that of one copy', ratio('megabytes'), 'at most', 1.3);
  target('Highest peak memory in MB', Math.max(...all(ten, 'megabytes')), 'at most', 300);
}

function backfillAnew(corpus: Corpus): Promise<Run> {
  return withFreshet({}, (freshet) => freshetBackfill(freshet, corpus));
}

/** From the first request to add a repository, so making its mirror counts. */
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

/** Records the bulks of one backfill, and gives a contender that sends them into an index of the same shape. */
async function recordReplay(corpus: Corpus): Promise<() => Promise<Run>> {
  const proxy = await startEngineProxy(engineUrl());
  const prefix = uniquePrefix();
  const index = `${prefix}-code`;
  const bodies: Buffer[] = [];
  const definition = await withFreshet({ environment: { ELASTICSEARCH_URL: proxy.url } }, async (freshet) => {
    proxy.onBulk = ({ items, forward }) => {
      const texts = items.flatMap(({ index: to, text }) => (to === freshet.code ? [text.replace(to, index)] : []));
      if (texts.length > 0) bodies.push(Buffer.from(texts.join('')));
      return forward();
    };
    await freshetBackfill(freshet, corpus);
    const [[, { settings, mappings }]] = Object.entries(await askEngine('GET', freshet.code)) as [[string, Shape]];
    const { uuid: _uuid, version: _version, creation_date: _date, provided_name: _name, ...kept } = settings.index;
    return { settings: kept, mappings };
  }).finally(() => proxy.stop());

  return async () => {
    await askEngine('PUT', index, definition);
    await mergesDone();
    const engineCpu = await engineCpuSeconds();
    const queue = bodies.values();
    const send = async (): Promise<void> => {
      for (const body of queue) await askEngine('POST', '_bulk?filter_path=errors', body);
    };
    const took = await millisecondsOf(async () => {
      await Promise.all(Array.from({ length: REPLAY_CONNECTIONS }, send));
      await askEngine('POST', `${index}/_refresh`);
    });
    const run = { seconds: took / 1000, engineCpu: (await engineCpuSeconds()) - engineCpu };
    check("The replay's files", await countIn(index), corpus.files);
    await deleteIndices(prefix);
    return run;
  };
}

interface Shape {
  settings: { index: Record<string, unknown> };
  mappings: object;
}
