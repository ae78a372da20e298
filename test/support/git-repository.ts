import { execFile } from 'node:child_process';
import { lstat, mkdir, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

export interface RepositoryOptions {
  objectFormat?: 'sha1' | 'sha256';
  branch?: string;
}

export interface CommitOptions {
  message?: string;
  /** Both the author's and the committer's date. A string is anything that git reads. */
  date?: string | Date;
}

export interface ExpectedFile {
  path: string;
  blob: string;
  commit: string;
}

export interface TestRepository {
  /** The work tree. */
  path: string;
  /** Runs git there, and returns its output without the last line break. */
  git(...args: string[]): Promise<string>;
  /** Writes the files, deletes those that are null, and commits the whole work tree, even when nothing changed. */
  commit(files: Record<string, string | Buffer | null>, options?: CommitOptions): Promise<string>;
  head(ref?: string): Promise<string>;
  /** Every file in git's order, as `git ls-tree` and `git log -1 --first-parent -- PATH` have it. Paths must be UTF-8. */
  expected(ref?: string): Promise<ExpectedFile[]>;
  remove(): Promise<void>;
}

/** An environment in which git behaves the same on every machine. */
export function gitEnvironment(extra: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('GIT_'))),
    GIT_CONFIG_GLOBAL: '/dev/null',
    GIT_CONFIG_NOSYSTEM: '1',
    GIT_ATTR_NOSYSTEM: '1',
    XDG_CONFIG_HOME: '/dev/null',
    GIT_TERMINAL_PROMPT: '0',
    GIT_EDITOR: 'true',
    GIT_AUTHOR_NAME: 'Test Author',
    GIT_AUTHOR_EMAIL: 'author@example.com',
    GIT_COMMITTER_NAME: 'Test Committer',
    GIT_COMMITTER_EMAIL: 'committer@example.com',
    LC_ALL: 'C',
    ...extra,
  };
}

export interface GitInput {
  input?: string | Buffer;
  environment?: NodeJS.ProcessEnv;
}

export async function gitIn(folder: string, args: string[], { input, environment }: GitInput = {}): Promise<string> {
  const running = promisify(execFile)('git', ['-c', 'gc.auto=0', '-c', 'maintenance.auto=false', ...args], {
    cwd: folder,
    env: gitEnvironment(environment),
    maxBuffer: 2 ** 30,
  });
  // Most commands exit without reading their input.
  running.child.stdin?.on('error', () => undefined).end(input);
  return (await running).stdout.replace(/\n$/, '');
}

export async function createRepository(options: RepositoryOptions = {}): Promise<TestRepository> {
  const { objectFormat = 'sha1', branch = 'main' } = options;
  const path = await realpath(await mkdtemp(join(tmpdir(), 'freshet-repository-')));
  await gitIn(path, [
    'init',
    '--quiet',
    '--template=',
    `--object-format=${objectFormat}`,
    `--initial-branch=${branch}`,
  ]);
  return {
    path,
    git: (...args) => gitIn(path, args),
    commit: (files, commitOptions) => commitFiles(path, files, commitOptions),
    head: (ref = 'HEAD') => gitIn(path, ['rev-parse', '--verify', ref]),
    expected: (ref = 'HEAD') => expectedFiles(path, ref),
    remove: () => rm(path, { recursive: true, force: true, maxRetries: 3 }),
  };
}

async function commitFiles(
  root: string,
  files: Record<string, string | Buffer | null>,
  { message = 'Change files', date }: CommitOptions = {},
): Promise<string> {
  for (const [path, content] of Object.entries(files)) {
    if (content === null) await clearPath(root, path, false);
  }
  for (const [path, content] of Object.entries(files)) {
    if (content === null) continue;
    await clearPath(root, path, true);
    await mkdir(dirname(join(root, path)), { recursive: true });
    await writeFile(join(root, path), content);
  }
  const when = date instanceof Date ? `@${Math.floor(date.getTime() / 1000)} +0000` : date;
  await gitIn(root, ['add', '--all', '--force']);
  await gitIn(root, ['commit', '--quiet', '--allow-empty', '--allow-empty-message', '--file=-'], {
    input: message,
    environment: when === undefined ? {} : { GIT_AUTHOR_DATE: when, GIT_COMMITTER_DATE: when },
  });
  return gitIn(root, ['rev-parse', 'HEAD']);
}

/** Removes what is at the path. To make room for a write, it also removes a file that stands where a folder is needed. */
async function clearPath(root: string, path: string, makeRoom: boolean): Promise<void> {
  let folder = root;
  for (const segment of path.split('/').slice(0, -1)) {
    folder = join(folder, segment);
    const found = await lstat(folder).catch(() => null);
    if (found?.isDirectory()) continue;
    if (found && makeRoom) await rm(folder);
    return;
  }
  await rm(join(root, path), { recursive: true, force: true });
}

/** Works on any repository, bare ones too. */
export async function expectedFiles(folder: string, ref: string): Promise<ExpectedFile[]> {
  const tip = await gitIn(folder, ['rev-parse', '--verify', ref]);
  const files: ExpectedFile[] = [];
  for (const entry of (await gitIn(folder, ['ls-tree', '-r', '-z', tip])).split('\0')) {
    const [, blob, path] = /^\d+ blob (\w+)\t(.*)$/s.exec(entry) ?? [];
    if (blob === undefined || path === undefined) continue;
    const log = ['--literal-pathspecs', 'log', '-1', '--first-parent', '--format=%H', tip, '--', path];
    files.push({ path, blob, commit: await gitIn(folder, log) });
  }
  return files;
}
