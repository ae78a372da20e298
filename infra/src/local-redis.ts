import { once } from 'node:events';
import { mkdir } from 'node:fs/promises';
import { connect } from 'node:net';
import { join, resolve } from 'node:path';
import { messageOf } from '@freshet/core';
import { type InstallOptions, installPackages } from './install.ts';
import { freePort } from './port.ts';
import { keptSecret, writePrivateFile } from './private-file.ts';
import { endLeftover, type LocalServer, startServer } from './server-process.ts';

export const REDIS_PACKAGES = ['redis-server=8'];

export interface LocalRedisOptions extends InstallOptions {
  /** Keeps its data and its password across restarts. */
  directory: string;
  /** A free one unless given. */
  port?: number;
  /** Generated unless given, since other users share loopback. Null is none. */
  password?: string | null;
  /** Further arguments of `redis-server`, which win over the settings here. */
  args?: string[];
}

export async function startLocalRedis(options: LocalRedisOptions): Promise<LocalServer> {
  const prefix = await installPackages(REDIS_PACKAGES, options);
  const directory = resolve(options.directory);
  await mkdir(directory, { recursive: true, mode: 0o700 });
  await endLeftover(directory);
  const password = options.password === undefined ? await keptSecret(join(directory, 'password')) : options.password;
  for (let attempt = 1; ; attempt++) {
    const port = options.port ?? (await freePort());
    // In a file, because arguments are visible to every user.
    await writePrivateFile(join(directory, 'redis.conf'), configuration(port, password));
    try {
      return await startServer({
        title: 'The local Redis',
        directory,
        program: join(prefix, 'bin/redis-server'),
        args: ['./redis.conf', ...(options.args ?? [])],
        options: { cwd: directory, env: {} },
        probe: () => probe(port, password),
        signal: options.signal,
      });
    } catch (error) {
      const lostFreePort = options.port === undefined && /Address already in use/.test(messageOf(error));
      if (!lostFreePort || attempt === 3) throw error;
    }
  }
}

function configuration(port: number, password: string | null): string {
  const settings = ['bind 127.0.0.1', `port ${port}`, 'appendonly yes', 'save ""', 'maxmemory-policy noeviction'];
  const secrets = password === null ? [] : [`requirepass ${JSON.stringify(password)}`];
  return `${[...settings, ...secrets].join('\n')}\n`;
}

/** Redis accepts connections while it still loads its data, but only answers PONG afterwards. */
async function probe(port: number, password: string | null): Promise<string | undefined> {
  const socket = connect({ port, host: '127.0.0.1', signal: AbortSignal.timeout(2000) });
  try {
    await once(socket, 'connect');
    socket.write(`${password === null ? '' : `AUTH ${JSON.stringify(password)}\r\n`}PING\r\nQUIT\r\n`);
    if (!Buffer.concat(await socket.toArray()).includes('+PONG')) return undefined;
    return `redis://${password === null ? '' : `:${encodeURIComponent(password)}@`}127.0.0.1:${port}`;
  } finally {
    socket.destroy();
  }
}
