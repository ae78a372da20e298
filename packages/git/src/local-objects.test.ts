import { chmod, readdir, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gitIn } from '@freshet/test/git-repository';
import { expect, test } from 'vitest';
import { listFiles } from './mirror-folder.ts';
import { shown, temporaryFolder, temporaryMirrors, temporaryRepository } from './mirrors.fixture.ts';

/** With a pack, and loose objects that came after it. */
async function setUp() {
  const repository = await temporaryRepository();
  await repository.commit({ packed: 'packed' });
  await repository.git('repack', '-adn');
  const head = await repository.commit({ loose: 'loose' });
  return { repository, head, ...(await temporaryMirrors()) };
}

const objectFilesIn = async (gitDir: string) => (await readdir(join(gitDir, 'objects'), { recursive: true })).sort();

test.each(['itself', 'a linked work tree'])('a first fetch copies the objects of a local source: %s', async (way) => {
  const { repository, head, mirror, mirrorPath } = await setUp();
  const url = way === 'itself' ? repository.path : join(await temporaryFolder(), 'linked');
  if (url !== repository.path) await repository.git('worktree', 'add', '-b', 'side', url);

  expect((await mirror.fetch({ url }, [])).default?.commit).toBe(head);

  const isObject = (name: string) => /\/[0-9a-f]+$|\.(pack|idx)$/.test(name);
  const [ours, theirs] = await Promise.all([mirrorPath, join(repository.path, '.git')].map(objectFilesIn));
  expect(ours?.filter(isObject)).toEqual(theirs?.filter(isObject));
  for (const { path } of await listFiles(mirrorPath)) expect((await stat(path)).nlink).toBe(1);
  expect(shown(await mirror.files(head))).toEqual(await repository.expected());
});

test("a source that borrows another's objects is fetched whole", async () => {
  const { repository, head, mirror, mirrorPath } = await setUp();
  const url = join(await temporaryFolder(), 'borrower.git');
  await repository.git('clone', '--bare', '--shared', '.', url);
  await mirror.fetch({ url }, []);
  await repository.remove();
  await gitIn(mirrorPath, ['fsck', '--no-dangling']);
  expect((await mirror.files(head)).size).toBe(2);
});

test("a damaged object is not copied twice, and is then reported as the source's fault", async () => {
  const { repository, mirror } = await setUp();
  const blob = await repository.head('HEAD:loose');
  const path = join(repository.path, '.git/objects', blob.slice(0, 2), blob.slice(2));
  await chmod(path, 0o644);
  await writeFile(path, 'garbage');
  const read = async () => {
    await mirror.fetch({ url: repository.path }, []);
    return mirror.readFile(blob, 100);
  };
  await expect(read().catch(read)).rejects.toMatchObject({ name: 'RemoteError' });
});
