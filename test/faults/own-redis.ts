import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startLocalRedis } from '@freshet/infra';
import { Redis } from 'ioredis';
import { waitFor } from '../support/wait.ts';

/** A Redis that a test may wipe or kill. It keeps nothing across a restart but what `SAVE` wrote. */
export async function startOwnRedis(args: string[] = []) {
  const directory = await mkdtemp(join(tmpdir(), 'freshet-redis-'));
  const options = { directory, password: null, args: ['--appendonly', 'no', ...args] };
  let server = await startLocalRedis(options);
  const { url } = server;
  const port = Number(new URL(url).port);

  async function kill() {
    process.kill(server.pid, 'SIGKILL');
    await server.ended;
    await server.stop();
  }

  return {
    url,
    port,
    kill,
    async command(name: string, ...rest: (string | number)[]) {
      const client = new Redis(url);
      return client.call(name, ...rest).finally(() => client.disconnect());
    },
    async start() {
      // A passing connection may hold the port for a moment.
      server = await waitFor('Redis to start again', () => startLocalRedis({ ...options, port }));
    },
    async stop() {
      await server.stop();
      await rm(directory, { recursive: true, force: true });
    },
  };
}
