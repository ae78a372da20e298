import { mkdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { FreshetError } from '@freshet/core';
import { type EngineSettings, javaArguments, prepareHome } from './engine-home.ts';
import { type InstallOptions, installPackages } from './install.ts';
import { endLeftover, type LocalServer, startServer } from './server-process.ts';
import { canReach, handOver, lendFolder, unprivilegedUser } from './unprivileged.ts';

export const ENGINE_PACKAGES = ['opensearch=3.5.0', 'openjdk=25'];

export interface LocalEngineOptions extends InstallOptions {
  /** Keeps its data across restarts. */
  directory: string;
  /** A free one unless given. */
  port?: number;
  /** Another OpenSearch, such as `['opensearch=2.19.1', 'openjdk=21']`. */
  packages?: string[];
  /** Further lines of `opensearch.yml`. */
  settings?: EngineSettings;
}

export async function startLocalEngine(options: LocalEngineOptions): Promise<LocalServer> {
  const prefix = await installPackages(options.packages ?? ENGINE_PACKAGES, options);
  const installation = join(prefix, 'libexec/opensearch');
  const java = join(prefix, 'lib/jvm/bin/java');
  const user = unprivilegedUser();
  if (user && !canReach(user, java)) {
    const remedy = 'Set FRESHET_CACHE_DIR to a folder that every user can enter.';
    throw new FreshetError('invalid', `OpenSearch runs as "${user.name}", who cannot run ${java}. ${remedy}`);
  }
  const directory = resolve(options.directory);
  await mkdir(directory, { recursive: true, mode: 0o711 });
  await endLeftover(directory);
  const home = await lendFolder(join(directory, 'home'), user);
  try {
    await prepareHome(home.path, installation, { 'http.port': options.port ?? 0, ...options.settings });
    handOver(home.path, user);
    options.say?.('Starting OpenSearch');
    const server = await startServer({
      title: 'The local OpenSearch',
      directory,
      program: java,
      args: javaArguments(home.path, installation),
      // Without a UTF-8 locale Java cannot open a path that is not ASCII.
      options: { cwd: home.path, env: { LC_ALL: 'C.UTF-8', HOME: home.path }, uid: user?.uid, gid: user?.gid },
      probe: () => probe(home.path),
      signal: options.signal,
    });
    return { ...server, stop: () => server.stop().then(home.takeBack) };
  } catch (error) {
    await home.takeBack();
    throw error;
  }
}

async function probe(home: string): Promise<string | undefined> {
  const url = `http://${(await readFile(join(home, 'logs/http.ports'), 'utf8')).trim()}`;
  const signal = AbortSignal.timeout(30_000);
  const response = await fetch(`${url}/_cluster/health?wait_for_status=yellow&timeout=20s`, { signal });
  await response.arrayBuffer();
  // 408: an index stays red. The engine is up, and the status page is the place to say so.
  return response.ok || response.status === 408 ? url : undefined;
}
