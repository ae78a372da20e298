import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Config, refGlobsOf } from '@freshet/core';
import { condense, KINDS } from '@freshet/documents';
import { createMirrors, type Mirrors } from '@freshet/git';
import { rulesOf } from './rules.ts';
import { mirrorKey } from './upstreams.ts';

/** Fitted to real repositories; docs/upgrading.md gives the method and the error. */
const BYTES_PER_INDEXED_BYTE = 3.9;
const BYTES_PER_FILE = 1500;
const BYTES_PER_MESSAGE_BYTE = 3;
const BYTES_PER_COMMIT = 600;

const READ_AT_ONCE = 16;
const REPOSITORY_ID = 'estimate';

export interface Estimate {
  /** Over all refs. What several of them share counts once. */
  files: number;
  /** Binary, too large or in LFS, and so found by path only. */
  filesWithoutContent: number;
  textBytes: number;
  /** The text less each file's repeated lines. */
  indexedBytes: number;
  commits: number;
  messageBytes: number;
  /** Of the primary shards; each replica takes as much again. */
  indexBytes: number;
  codeIndexBytes: number;
  commitsIndexBytes: number;
  /** In a worker's data folder. */
  mirrorBytes: number;
}

type Contents = Omit<Estimate, 'indexBytes' | 'codeIndexBytes' | 'commitsIndexBytes' | 'mirrorBytes'>;

/** Fetches a repository into a temporary mirror, and reads it as a backfill would. It needs no Redis and no engine. */
export async function estimateSource(
  config: Pick<Config, 'git' | 'indexing'>,
  { url, ...refs }: { url: string; branches: string[]; tags?: string[] },
  signal: AbortSignal,
): Promise<Estimate> {
  const directory = await mkdtemp(join(tmpdir(), 'freshet-estimate-'));
  const mirrors = createMirrors({ directory, settings: { ...config.git, mirrorCacheBytes: Infinity } });
  signal.addEventListener('abort', () => mirrors.close());
  try {
    const found = await measure(mirrors, config.indexing, url, refGlobsOf(refs));
    const codeIndexBytes = Math.round(found.indexedBytes * BYTES_PER_INDEXED_BYTE + found.files * BYTES_PER_FILE);
    const commitsIndexBytes = Math.round(
      found.messageBytes * BYTES_PER_MESSAGE_BYTE + found.commits * BYTES_PER_COMMIT,
    );
    const indexBytes = codeIndexBytes + commitsIndexBytes;
    return { ...found, indexBytes, codeIndexBytes, commitsIndexBytes, mirrorBytes: await mirrors.trim() };
  } finally {
    await mirrors.close();
    await rm(directory, { recursive: true, force: true, maxRetries: 3 });
  }
}

function measure(mirrors: Mirrors, indexing: Config['indexing'], url: string, globs: string[]): Promise<Contents> {
  return mirrors.use(mirrorKey(REPOSITORY_ID, 'code'), async (mirror) => {
    const heads = await mirror.fetch({ url }, globs);
    const ofKinds = KINDS.filter(({ part }) => part === 'code').map((kind) =>
      kind.changes(mirror, REPOSITORY_ID, rulesOf(indexing), null, heads),
    );
    const changes = (await Promise.all(ofKinds)).flat();
    const found = { files: 0, filesWithoutContent: 0, textBytes: 0, indexedBytes: 0, commits: 0, messageBytes: 0 };
    for (let start = 0; start < changes.length; start += READ_AT_ONCE) {
      const reads = changes.slice(start, start + READ_AT_ONCE).map(async ({ reference, target }) => {
        if (reference.kind === 'commit') {
          const { message } = await mirror.readCommit(reference.sha);
          found.commits++;
          found.messageBytes += Buffer.byteLength(message);
        } else if (target.state === 'file') {
          const { text } = await mirror.readFile(target.blob, indexing.maxFileBytes);
          found.files++;
          if (text === null) found.filesWithoutContent++;
          else {
            found.textBytes += Buffer.byteLength(text);
            found.indexedBytes += Buffer.byteLength(condense(text).kept);
          }
        }
      });
      await Promise.all(reads);
    }
    return found;
  });
}
