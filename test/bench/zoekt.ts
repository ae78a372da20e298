// Runs Zoekt's own programs, as they are found on the PATH.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from '@freshet/infra';
import { request } from 'undici';
import type { Json } from '../support/freshet.ts';
import { momentWhen } from './clock.ts';

const run = promisify(execFile);

/** By default Zoekt leaves out a file of over 20,000 distinct trigrams, and submodules rule out its quickest mode. */
const INDEX_FLAGS = ['-require_ctags', '-max_trigram_count=10000000', '-submodules=false'];

/** Its JSON API's own limits for a page, which stop a shard after about a hundred matches. */
export const BEST_FILES = { MaxDocDisplayCount: 20, NumContextLines: 2 };
export const EVERY_MATCH = { ...BEST_FILES, ShardMaxMatchCount: 2e9, TotalMaxMatchCount: 2e9, MaxWallTime: 600e9 };
/** With `type:file`, which leaves the lines out. */
const EVERY_FILE = { ShardMaxMatchCount: 2e9, TotalMaxMatchCount: 2e9, MaxWallTime: 600e9 };

export interface Zoekt {
  pid: number | undefined;
  /** Gives the indexer's peak memory in MB. */
  index(path: string, ...flags: string[]): Promise<number>;
  search(q: string, options: object): Promise<Json>;
  /** As `repository:path`. */
  files(q: string): Promise<string[]>;
  /** Waits until the server has loaded so many files. */
  loaded(files: number): Promise<void>;
  megabytes(): Promise<number>;
}

/** The programs that are not on the PATH. */
export async function missingPrograms(): Promise<string[]> {
  const programs = ['zoekt-git-index', 'zoekt-webserver', 'ctags', 'rg', 'time'];
  const isMissing = (name: string): Promise<boolean> =>
    run(name, ['--help']).then(
      () => false,
      ({ code }) => code === 'ENOENT',
    );
  const missing = await Promise.all(programs.map(isMissing));
  return programs.filter((_, index) => missing[index]);
}

export async function withZoekt<T>(folder: string, measure: (zoekt: Zoekt) => Promise<T>): Promise<T> {
  await mkdir(folder);
  const address = `127.0.0.1:${await freePort()}`;
  const server = spawn('zoekt-webserver', ['-listen', address, '-index', folder, '-rpc', '-html=false'], {
    stdio: 'ignore',
  });
  const exited = once(server, 'exit');
  async function ask(route: string, body: object): Promise<Json> {
    const answer = await request(`http://${address}/api/${route}`, { method: 'POST', body: JSON.stringify(body) });
    const json: Json = await answer.body.json();
    if (answer.statusCode !== 200) throw new Error(`Zoekt refused ${JSON.stringify(body)}: ${json.Error}`);
    return json;
  }
  const search = async (Q: string, Opts: object): Promise<Json> => (await ask('search', { Q, Opts })).Result;
  try {
    return await measure({
      pid: server.pid,
      search,
      async index(path, ...flags) {
        const args = ['-f', '%M', 'zoekt-git-index', '-index', folder, ...INDEX_FLAGS, ...flags, path];
        const { stderr } = await run('time', args, { env: { CTAGS_COMMAND: 'ctags', ...process.env } });
        if (stderr.includes('falling back')) throw new Error(`Zoekt left its quickest mode: ${stderr}`);
        return (Number(stderr.trim().split('\n').at(-1)) * 1024) / 1e6;
      },
      files: async (q) =>
        ((await search(`type:file ${q}`, EVERY_FILE)).Files ?? []).map(
          ({ Repository, FileName }: Json) => `${Repository}:${FileName}`,
        ),
      async loaded(files) {
        const count = async (): Promise<number> => (await ask('list', { Q: 'repo:.' })).List.Stats.Documents;
        await momentWhen(async () => (await count().catch(() => 0)) >= files, 50);
      },
      async megabytes() {
        const sizes = await Promise.all((await readdir(folder)).map((name) => stat(join(folder, name))));
        return sizes.reduce((sum, { size }) => sum + size, 0) / 1e6;
      },
    });
  } finally {
    server.kill();
    await exited;
  }
}
