import { mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createRepository } from '@freshet/test/git-repository';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { shardAdvice } from '../../services/cli/src/index-status.ts';
import { FRESHET, openShell } from '../cli/command.ts';

let shell;
let repository;
let scratch: string;

const estimate = (...args: string[]) => shell.run([...FRESHET, 'estimate', ...args], { TMPDIR: scratch });

beforeAll(async () => {
  [shell, repository] = await Promise.all([openShell(), createRepository()]);
  scratch = join(shell.folder, 'scratch');
  await mkdir(scratch);
  await writeFile(join(shell.folder, 'freshet.yaml'), 'indexing: {exclude: [vendor], maxFileBytes: 2000}');
});

afterAll(() => Promise.all([repository.remove(), rm(shell.folder, { recursive: true })]));

test('an empty repository needs no index', async () => {
  expect(JSON.parse((await estimate(repository.path, '--json')).stdout)).toMatchObject({ files: 0, indexBytes: 0 });
});

test('it counts what the settings and the branches let in, with no Freshet running, and leaves nothing behind', async () => {
  const files = {
    'a.txt': `${'a'.repeat(499)}\n`.repeat(2),
    'large.txt': 'b'.repeat(3000),
    'vendor/c.txt': 'c',
    'd.bin': Buffer.alloc(9),
  };
  await repository.commit(files, { message: 'First' });
  await repository.git('branch', 'release/1');
  await repository.git('tag', 'v1');
  const [plain, branched] = await Promise.all([
    estimate(repository.path),
    estimate(repository.path, '--branch', 'release/*', '--tag', 'v*', '--json'),
  ]);
  expect(plain.stdout).toMatch(
    /3 files with 1\.0 kB of text; 2 found by path only\nHistory +1 commit\nIndex +about 7\.1 kB/,
  );
  const found = JSON.parse(branched.stdout);
  expect(found).toMatchObject({ files: 3, textBytes: 1000, indexedBytes: 500, commits: 1, codeIndexBytes: 6450 });
  expect(found.mirrorBytes).toBeGreaterThan(0);
  expect(await readdir(scratch)).toEqual([]);
});

test('a source that is no repository is refused by name', async () => {
  expect(await estimate(scratch)).toMatchObject({ code: 2, stderr: expect.stringContaining('not a git repository') });
});

test('advice to change the shards comes with its command', () => {
  const code = { name: 'code', bytes: 200e9, shardBytes: [100e9, 100e9], advisedShards: 7 };
  const commits = { name: 'commits', bytes: 1e9, shardBytes: [5e8, 5e8], advisedShards: 2 };
  expect(shardAdvice([commits, code])).toBe(
    'Advised for the code index: 7 shards, not 2. Run "freshet reindex --shards 7".',
  );
});
