import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { startGitServer } from '../support/git-http.ts';
import { redisUrl } from '../support/services.ts';
import { cpuSeconds } from './clock.ts';
import { addAll, type Bench, type Installation, momentOfFiles, withFreshet } from './installation.ts';
import { figure, heading, median, series, target } from './report.ts';
import { createBare, generatedFiles } from './repositories.ts';

export const FILES_EACH = 10;
const [FEW, MANY] = [200, 2000];
/** A backfill is over only once its readers have ended and its mirrors are tidied, and both wait a minute. */
const SETTLE_MS = 80_000;
/** Takes in one round of the mirrors' upkeep. */
const IDLE_MS = 60_000;
/** The default of `sync.pollSeconds`. A worker's first poll of a remote also asks git, and its later ones do not. */
const ROUND_MS = 300_000;

type Source = { name: string; path: string };

export async function createSmallRepositories(folder: string, count: number): Promise<Source[]> {
  await mkdir(folder);
  const sources = Array.from({ length: count }, (_, n) => ({ name: `small-${n}`, path: join(folder, `${n}.git`) }));
  for (const { name, path } of sources) await createBare(path, generatedFiles(FILES_EACH, name));
  return sources;
}

export async function measureManyRepositories({ folder }: Bench): Promise<void> {
  heading(`Small repositories of ${FILES_EACH} files`);
  const sources = await createSmallRepositories(join(folder, 'many'), MANY);
  const backfillFew = (): Promise<number> =>
    withFreshet({}, (freshet) => millisecondsEach(freshet, sources.slice(0, FEW)));
  // On both sides of the long run, since the machine drifts meanwhile.
  const few = [await backfillFew(), await backfillFew()];
  const many = await withFreshet({}, async (freshet) => {
    const before = await redisReport('used_memory');
    const each = await millisecondsEach(freshet, sources);
    await sleep(SETTLE_MS);
    target('Idle, local sources: % of a core', await idlePercent(freshet), 'at most', 5);
    figure("Redis's memory", ((await redisReport('used_memory')) - before) / MANY, 'bytes each');
    return each;
  });
  few.push(await backfillFew(), await backfillFew());
  series(`Backfill of ${FEW}`, few, 'ms each');
  figure(`Backfill of ${MANY}`, many, 'ms each');
  target(`Cost of each, at ${MANY} / at ${FEW}`, many / median(few), 'at most', 1.1);
}

export async function measureManyRemotes({ folder }: Bench): Promise<void> {
  heading('The same over HTTP, from git http-backend on this machine');
  const sources = await createSmallRepositories(join(folder, 'remote'), MANY);
  const server = await startGitServer(Object.fromEntries(sources.map(({ name, path }) => [name, path])));
  await withFreshet({}, async (freshet) => {
    const remote = sources.map(({ name }) => ({ name, path: `${server.url}/${name}` }));
    figure(`Backfill of ${MANY} over HTTP`, await millisecondsEach(freshet, remote), 'ms each');
    await sleep(SETTLE_MS);
    figure('In the first round of polls', await idlePercent(freshet), '% of a core');
    await sleep(ROUND_MS - SETTLE_MS - IDLE_MS);
    target('Idle, sources over HTTP: % of a core', await idlePercent(freshet), 'at most', 5);
  }).finally(() => server.stop());
}

async function millisecondsEach(freshet: Installation, sources: Source[]): Promise<number> {
  const start = performance.now();
  await addAll(freshet, sources);
  return ((await momentOfFiles(freshet, sources.length * FILES_EACH)) - start) / sources.length;
}

/** The worker with its git processes, and Redis. */
async function idlePercent({ worker }: Installation): Promise<number> {
  const used = async (): Promise<number> =>
    cpuSeconds(worker.process.pid) + (await redisReport('used_cpu_user')) + (await redisReport('used_cpu_sys'));
  const before = await used();
  await sleep(IDLE_MS);
  return (100 * ((await used()) - before)) / (IDLE_MS / 1000);
}

export async function redisReport(name: string): Promise<number> {
  const redis = new Redis(redisUrl());
  const report = await redis.info().finally(() => redis.disconnect());
  return Number(new RegExp(`^${name}:(.*)`, 'm').exec(report)?.[1]);
}
