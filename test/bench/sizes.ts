// One installation as it grows to 10,000 repositories with files, and then to 100,000 in its registry.
import { join } from 'node:path';
import { createBookkeeping } from '@freshet/bookkeeping';
import { createEngine } from '@freshet/engine';
import { connectRedis } from '@freshet/redis';
import { createRegistry } from '@freshet/registry';
import { createLogger } from '@freshet/telemetry';
import { testConfig } from '../support/services.ts';
import { cpuSeconds, millisecondsOf, residentMegabytes } from './clock.ts';
import { storedMegabytes } from './engine.ts';
import { addAll, type Bench, type Installation, momentOfFiles, NO_POLLING, withFreshet } from './installation.ts';
import { createSmallRepositories, FILES_EACH, redisReport } from './many-repositories.ts';
import { check, figure, heading, series } from './report.ts';

const SCALE = process.env.FRESHET_BENCH_SMALL ? 0.2 : 1;
const WITH_FILES = [1000 * SCALE, 10_000 * SCALE];
const REGISTERED = 100_000;
const [SEARCHES, WARM_UP] = [40, 40];

export async function measureSizes({ folder }: Bench): Promise<void> {
  const sources = await createSmallRepositories(join(folder, 'sizes'), Math.max(...WITH_FILES));
  await withFreshet({ settings: { ...NO_POLLING, search: { requestsPerMinute: 0 } } }, async (freshet) => {
    const emptyRedis = await redisReport('used_memory');
    const { token } = await freshet.api.call('POST', '/api/tokens', { name: 'all', repositories: ['**'] });
    async function report(withFiles: number): Promise<void> {
      await measureSearches(freshet, token, withFiles);
      figure("Redis's memory", ((await redisReport('used_memory')) - emptyRedis) / 1e6, 'MB');
      figure("The API's memory", residentMegabytes(freshet.api.process.pid), 'MB');
      figure("The worker's memory", residentMegabytes(freshet.worker.process.pid), 'MB');
    }
    let added = 0;
    for (const count of WITH_FILES) {
      heading(`${count} repositories of ${FILES_EACH} files`);
      const [start, cpu] = [performance.now(), cpuSeconds(freshet.worker.process.pid)];
      await addAll(freshet, sources.slice(added, count));
      await momentOfFiles(freshet, count * FILES_EACH);
      figure('Backfill of the new ones, with symbols', (performance.now() - start) / (count - added), 'ms each');
      figure("The worker's CPU", (1000 * (cpuSeconds(freshet.worker.process.pid) - cpu)) / (count - added), 'ms each');
      figure('Index', await storedMegabytes(freshet.code), 'MB');
      added = count;
      await report(added);
    }
    heading(`${REGISTERED} repositories, of which the new ones have neither a source nor files`);
    await register(freshet, REGISTERED - added);
    await report(added);
  });
}

async function register({ prefix, api }: Installation, count: number): Promise<void> {
  const config = testConfig({}, { FRESHET_PREFIX: prefix });
  const log = createLogger({ level: 'silent' });
  const [redis, engine] = [connectRedis(config, log), createEngine(config)];
  await redis.whenReady(10_000);
  const { repositories } = createRegistry(createBookkeeping(redis, prefix, log), engine);
  for (let n = 0; n < count; n++)
    await repositories.add({ name: `listed/empty-${n}`, source: { type: 'documents' } }, { saving: 'later' });
  redis.close();
  await engine.client.close();
  await api.idle(600_000);
}

/** By a token that reads every repository. */
async function measureSearches({ api }: Installation, token: string, withFiles: number): Promise<void> {
  const kinds: [label: string, query: (n: number) => string, total: number][] = [
    ['A word of one repository', (n) => `small-${n}_3_`, 1],
    ['The same with repo:', (n) => `repo:small-${n} small-${n}_3_`, 1],
    ['A word of every file', () => 'export', withFiles * FILES_EACH],
    ['A word of no file, with its advice', (n) => `nowhere${n}`, 0],
  ];
  for (const [label, queryOf, total] of kinds) {
    const times: number[] = [];
    for (let n = 0; n < WARM_UP + SEARCHES; n++) {
      const path = `/api/search?${new URLSearchParams({ q: queryOf(n) })}`;
      const ask = async (): Promise<void> => check(path, (await api.request('GET', path, { token })).body.total, total);
      times.push(await millisecondsOf(ask));
    }
    series(label, times.slice(WARM_UP), 'ms');
  }
  const { explain } = await api.call('GET', '/api/search?q=small-1_3_&explain=true');
  figure('Its request to the engine', JSON.stringify(explain.engineQuery).length / 1000, 'KB');
}
