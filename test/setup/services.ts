import { chmod, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type LocalServer, startLocalEngine, startLocalRedis } from '@freshet/infra';

/** Starts the Redis and the engine that all test files share, each unless its variable names one already. */
export default async function startServices(): Promise<() => Promise<void>> {
  const folder = await mkdtemp(join(tmpdir(), 'freshet-services-'));
  await chmod(folder, 0o711);
  const servers: LocalServer[] = [];
  const say = (message: string): void => console.error(message);
  const provide = async (variable: string, start: () => Promise<LocalServer>): Promise<void> => {
    if (process.env[variable]) return;
    const server = await start();
    servers.push(server);
    process.env[variable] = server.url;
  };
  const stop = async (): Promise<void> => {
    await Promise.all(servers.map((server) => server.stop()));
    await rm(folder, { recursive: true, force: true });
  };
  try {
    // No password, so that a test can put a proxy in front of it by host and port alone.
    await provide('FRESHET_TEST_REDIS_URL', () =>
      startLocalRedis({ directory: join(folder, 'redis'), password: null, say }),
    );
    await provide('FRESHET_TEST_ENGINE_URL', () =>
      startLocalEngine({ directory: join(folder, 'engine'), settings: { 'cluster.max_shards_per_node': 5000 }, say }),
    );
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}
