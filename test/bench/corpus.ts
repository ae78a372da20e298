import { isUtf8 } from 'node:buffer';
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { gitIn } from '../support/git-repository.ts';
import { createBare } from './repositories.ts';

export interface Snapshot {
  name: string;
  /** A bare repository with one commit. */
  path: string;
  files: number;
}

export interface Corpus {
  snapshots: Snapshot[];
  files: number;
  megabytes: number;
  /** Some of the texts, from which to draw queries. */
  samples: string[];
}

type File = [path: string, content: Buffer];

const MAX_FILE_BYTES = 2 ** 20;
const DEFAULT_BYTES = 52e6;
const DEFAULT_REPOSITORIES = 4;
const SAMPLE_EVERY = 10;

/**
 * Takes each source's head without its history, since Gitea indexes none, and only the files that both contenders
 * index in full. Without sources it takes the start of `fallback`, a folder of code.
 */
export async function createCorpus(folder: string, sources: string[], fallback: string): Promise<Corpus> {
  const corpus: Corpus = { snapshots: [], files: 0, megabytes: 0, samples: [] };
  for await (const files of sources.length > 0 ? headsOf(folder, sources) : partsOf(fallback)) {
    const name = `source-${corpus.snapshots.length + 1}`;
    const path = await createBare(join(folder, `${name}.git`), files);
    // As a forge would hold it.
    await gitIn(path, ['repack', '-adfq']);
    corpus.snapshots.push({ name, path, files: files.length });
    corpus.files += files.length;
    corpus.megabytes += files.reduce((sum, [, content]) => sum + content.length, 0) / 1e6;
    corpus.samples.push(...files.filter((_, index) => index % SAMPLE_EVERY === 0).map(([, bytes]) => String(bytes)));
  }
  return corpus;
}

/** The same snapshots again. Each copy has a path of its own in `folder`, since Freshet takes a source only once. */
export async function repeated(corpus: Corpus, times: number, folder: string): Promise<Corpus> {
  const snapshots: Snapshot[] = [];
  for (let copy = 1; copy <= times; copy += 1)
    for (const { name, path, files } of corpus.snapshots) {
      const own = { name: `${name}-copy-${copy}`, path: join(folder, `${name}-${copy}-of-${times}.git`), files };
      await gitIn(folder, ['clone', '--quiet', '--bare', '--', path, own.path]);
      snapshots.push(own);
    }
  return { ...corpus, snapshots, files: corpus.files * times, megabytes: corpus.megabytes * times };
}

export async function checkOut(repository: string, into: string, paths: string[] = []): Promise<void> {
  const gitDir = await gitIn(repository, ['rev-parse', '--absolute-git-dir']);
  const environment = { GIT_DIR: gitDir, GIT_WORK_TREE: '/', GIT_INDEX_FILE: `${into}.index` };
  await gitIn('/', ['read-tree', 'HEAD'], { environment });
  const which = paths.length > 0 ? ['-z', '--stdin'] : ['--all'];
  await gitIn('/', ['checkout-index', `--prefix=${into}/`, ...which], { environment, input: paths.join('\0') });
}

async function* headsOf(folder: string, sources: string[]): AsyncGenerator<File[]> {
  for (const [index, source] of sources.entries()) {
    const work = join(folder, `work-${index}`);
    const repository = existsSync(source) ? resolve(source) : `${work}.git`;
    if (!existsSync(source)) await gitIn(folder, ['clone', '--quiet', '--bare', '--depth=1', '--', source, repository]);
    const entries = (await gitIn(repository, ['ls-tree', '-r', '-l', '-z', 'HEAD'])).split('\0');
    const paths = entries.flatMap((entry) => /^100\d+ blob \w+ +\d{1,7}\t(.*)$/s.exec(entry)?.[1] ?? []);
    await checkOut(repository, work, paths);
    yield await readTexts(work, Number.POSITIVE_INFINITY);
  }
}

async function* partsOf(folder: string): AsyncGenerator<File[]> {
  const files = await readTexts(folder, DEFAULT_BYTES);
  for (let part = 0; part < DEFAULT_REPOSITORIES; part += 1)
    yield files.filter((_, index) => index % DEFAULT_REPOSITORIES === part);
}

async function readTexts(folder: string, maxBytes: number): Promise<File[]> {
  const files: File[] = [];
  let bytes = 0;
  for (const entry of await readdir(folder, { recursive: true, withFileTypes: true })) {
    if (bytes >= maxBytes) break;
    if (!entry.isFile()) continue;
    const path = join(entry.parentPath, entry.name);
    const content = await readFile(path);
    if (!isPlainText(content)) continue;
    files.push([path.slice(folder.length + 1), content]);
    bytes += content.length;
  }
  return files;
}

/** Gitea passes over what looks like an image or a document, and Freshet over a pointer to LFS. */
function isPlainText(content: Buffer): boolean {
  if (content.length === 0 || content.length >= MAX_FILE_BYTES || !isUtf8(content)) return false;
  const start = content.toString('latin1', 0, 1024);
  const isOther = /^(?:BM|ID3|GIF8|OTTO|%PDF|%!PS|version https:)|<svg/i.test(start);
  return !isOther && !content.includes(0) && !/[^\t\n\f\r -\xff]/.test(start);
}
