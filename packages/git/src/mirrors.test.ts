import { randomBytes } from 'node:crypto';
import { mkdir, readdir, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gitIn } from '@freshet/test/git-repository';
import { waitFor } from '@freshet/test/wait';
import { afterEach, expect, test, vi } from 'vitest';
import { listFiles } from './mirror-folder.ts';
import { shown, temporaryFolder, temporaryMirrors, temporaryRepository } from './mirrors.fixture.ts';

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

test('trimming evicts the least recently used, but none that is in use', async () => {
  const repository = await temporaryRepository();
  await repository.commit({ big: randomBytes(400_000) });
  const { mirrors, directory } = await temporaryMirrors({ mirrorCacheBytes: 1_000_000 });
  for (const key of ['busy', 'recent.wiki', 'old', '..']) {
    await mirrors.use(key, (mirror) => mirror.fetch({ url: repository.path }, []));
  }
  const usedAt = async (key: string) => (await stat(join(directory, `${key}.git`))).mtimeMs;
  await waitFor('a later use', async () => {
    await mirrors.use('recent.wiki', async () => undefined);
    return (await usedAt('recent.wiki')) > (await usedAt('..'));
  });
  const kept = await mirrors.use('busy', async () => {
    await waitFor('the use to be noted', async () => (await usedAt('busy')) >= (await usedAt('recent.wiki')));
    await utimes(join(directory, 'busy.git'), 1, 1);
    return mirrors.trim();
  });
  expect((await mirrors.keys()).sort()).toEqual(['busy', 'recent.wiki']);
  expect(kept).toBeGreaterThan(800_000);
  expect(kept).toBeLessThanOrEqual(1_000_000);
  await expect(mirrors.remove('../a')).rejects.toThrow(/key/);
});

test('trimming packs loose objects, loses none, and removes what killed processes left', async () => {
  const repository = await temporaryRepository();
  const { mirror, mirrors, directory, mirrorPath } = await temporaryMirrors();
  const commits = [];
  for (let round = 0; round < 6; round += 1) {
    await repository.git('checkout', '--orphan', `round${round}`);
    commits.push(await repository.commit(Object.fromEntries([...Array(90).keys()].map((n) => [n, `${round} ${n}`]))));
    await mirror.fetch({ url: repository.path }, []);
    await mirror.readCommit(commits[0] ?? '');
  }
  await mkdir(join(directory, '~half-made'));
  const [abandoned, growing] = [
    join(mirrorPath, 'objects/pack/tmp_pack_a'),
    join(mirrorPath, 'objects/pack/tmp_pack_b'),
  ];
  for (const path of [abandoned, growing]) await writeFile(path, 'PACK');
  for (const path of [abandoned, join(directory, '~half-made')]) await utimes(path, 1, 1);

  await mirrors.trim();
  expect(await readdir(directory)).toEqual(['one.git']);
  const left = (await listFiles(join(mirrorPath, 'objects'))).map(({ path }) => path);
  expect(left.filter((path) => !path.includes('/pack-'))).toEqual([growing]);
  for (const commit of commits) expect((await mirror.readCommit(commit)).message).toBe('Change files');
  expect(shown(await mirror.files(commits[0] ?? ''))).toHaveLength(90);
});

test('an unchanged local repository is listed without git, and every kind of change is noticed', async () => {
  const repository = await temporaryRepository();
  const first = await repository.commit({ a: '1' });
  const second = await repository.commit({ a: '2' });
  const [linked, bare] = [join(await temporaryFolder(), 'linked'), await temporaryFolder()];
  await repository.git('worktree', 'add', '-b', 'side', linked);
  await repository.git('clone', '--bare', '.', bare);
  const { mirrors } = await temporaryMirrors();
  const sources = [repository.path, linked, bare].flatMap((url) => [[], ['**']].map((globs) => ({ url, globs })));
  const listAll = (using = mirrors) => Promise.all(sources.map(({ url, globs }) => using.listRemote({ url }, globs)));
  const withoutGit = async () => {
    vi.stubEnv('PATH', '/nowhere');
    return listAll().finally(() => vi.unstubAllEnvs());
  };

  // Files that have only just changed are not trusted.
  await listAll();
  vi.setSystemTime((await stat(join(bare, 'packed-refs'))).ctimeMs);
  await repository.git('update-ref', 'refs/heads/main', first);
  await listAll();
  await expect(withoutGit()).rejects.toThrow(/Could not start git/);

  vi.setSystemTime(Date.now() + 3_600_000);
  const changes: [folder: string, ...args: string[]][] = [
    [repository.path, 'commit', '--allow-empty', '-m', 'More'],
    [linked, 'commit', '--allow-empty', '-m', 'Linked'],
    [repository.path, 'branch', 'deep/er/one', first],
    [repository.path, 'branch', '-f', 'deep/er/one', second],
    [repository.path, 'pack-refs', '--all'],
    [repository.path, 'branch', '-D', 'deep/er/one'],
    [repository.path, 'commit', '--allow-empty', '-m', 'Loose again'],
    [linked, 'checkout', '--detach'],
    [bare, 'symbolic-ref', 'HEAD', 'refs/heads/side'],
    [bare, 'update-ref', 'refs/heads/side', first],
  ];
  await listAll();
  for (const [folder, ...args] of changes) {
    await gitIn(folder, args);
    const truth = await listAll((await temporaryMirrors()).mirrors);
    expect(await listAll(), args.join(' ')).toEqual(truth);
    expect(await withoutGit()).toEqual(truth);
  }
  await repository.remove();
  await expect(mirrors.listRemote({ url: repository.path }, [])).rejects.toMatchObject({ kind: 'not-found' });
});
