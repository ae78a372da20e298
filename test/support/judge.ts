import { createHash } from 'node:crypto';
import { expect } from 'vitest';
import type { TestFreshet } from './freshet.ts';
import type { TestRepository } from './git-repository.ts';

const byPath = (a: { path: string }, b: { path: string }): number => (a.path < b.path ? -1 : 1);

/** Judged by git and the search API alone: the files, their last commits, their stored text, and the commits. */
export async function expectEqualToGit(freshet: TestFreshet, name: string, repository: TestRepository): Promise<void> {
  const files = await freshet.search(`repo:${name}`);
  expect(files.map(({ path, blob, commit }) => ({ path, blob, commit })).sort(byPath)).toEqual(
    (await repository.expected()).sort(byPath),
  );
  for (const { path, blob } of files.slice(0, 20)) {
    const { content } = await freshet.call('GET', `/api/file?${new URLSearchParams({ repository: name, path })}`);
    expect(
      createHash(blob.length === 64 ? 'sha256' : 'sha1')
        .update(`blob ${Buffer.byteLength(content)}\0${content}`)
        .digest('hex'),
      `the text of ${path}`,
    ).toBe(blob);
  }
  const commits = await freshet.search(`type:commit repo:${name}`);
  expect(commits.map(({ sha }) => sha).sort()).toEqual((await repository.git('rev-list', 'HEAD')).split('\n').sort());
}

export async function pathsMatching(freshet: TestFreshet, query: string): Promise<string[]> {
  return (await freshet.search(query)).map(({ path }) => path).sort();
}

/** Files whose text says which they are, for a repository that needs to be large. */
export function manyFiles(count: number, text = 'filler'): Record<string, string> {
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`many/${index}.txt`, `${text} ${index}\n`]));
}
