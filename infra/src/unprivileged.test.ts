import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdtemp, readdir, readFile, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { lendFolder, unprivilegedUser } from './unprivileged.ts';

test('a folder under a private one is usable while lent, also after a crash, and whole once taken back', async () => {
  const parent = await mkdtemp(join(tmpdir(), 'freshet-private-'));
  onTestFinished(() => rm(parent, { recursive: true }));
  const user = unprivilegedUser();
  const append = (path: string, text: string) =>
    execFileSync('sh', ['-c', 'printf "$1" >>"$0/file"', path, text], { uid: user?.uid, gid: user?.gid, cwd: '/' });

  const neverReturned = await lendFolder(join(parent, 'home'), user);
  append(neverReturned.path, 'one ');
  const lent = await lendFolder(join(parent, 'home'), user);
  append(lent.path, 'two');
  await lent.takeBack();

  expect(await readFile(join(parent, 'home/file'), 'utf8')).toBe('one two');
  expect(await readdir(parent)).toEqual(['home']);
  expect((await stat(parent)).mode & 0o777).toBe(0o700);
  expect(existsSync(dirname(lent.path))).toBe(user === undefined);
});
