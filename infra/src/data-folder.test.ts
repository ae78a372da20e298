import { mkdtemp, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { claimDataFolder, DATA_FOLDER_LAYOUT, openDataFolder, runningUp } from './data-folder.ts';
import { keptSecret } from './private-file.ts';

let folder: string;
beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), 'freshet-data-'));
});
afterEach(() => rm(folder, { recursive: true }));

const modeOf = async (name: string) => (await stat(join(folder, name))).mode & 0o777;
const address = { url: 'http://127.0.0.1:7411', adminToken: 'a', webhookSecret: 'w' };

test('format 1 has this layout', async () => {
  expect(DATA_FOLDER_LAYOUT).toEqual({
    version: 'version',
    running: 'up.json',
    adminToken: 'admin-token',
    webhookSecret: 'webhook-secret',
    mirrors: 'mirrors',
    redis: 'redis',
    engine: 'engine',
  });
  await openDataFolder(folder);
  await (await claimDataFolder(folder)).announce(address);
  expect(await readdir(folder)).toEqual(['mirrors', 'up.json', 'version']);
  expect(await readFile(join(folder, 'version'), 'utf8')).toBe('1\n');
  const running = JSON.parse(await readFile(join(folder, 'up.json'), 'utf8'));
  expect(running).toEqual({ pid: process.pid, started: expect.any(String), address });
  expect([await modeOf('mirrors'), await modeOf('up.json')]).toEqual([0o700, 0o600]);
});

test('a folder of a newer format is refused and left as it is', async () => {
  await writeFile(join(folder, 'version'), '2\n');
  await expect(openDataFolder(folder)).rejects.toThrow(/format 2, from a newer Freshet.*Upgrade Freshet/);
  expect(await readdir(folder)).toEqual(['version']);
});

test('of several claims at once one wins, and the others learn who did', async () => {
  const claims = await Promise.allSettled([1, 2, 3].map(() => claimDataFolder(folder)));
  const reasons = claims.flatMap((claim) => (claim.status === 'rejected' ? [claim.reason.message] : []));
  expect(reasons).toEqual(Array(2).fill(expect.stringContaining(`process ${process.pid}, still starting`)));
});

test.each([
  ['whose pid now belongs to another process', JSON.stringify({ pid: process.ppid, started: 'earlier', address })],
  ['that was half written', '{"pid":'],
])('a claim %s counts for nothing', async (_, left) => {
  await writeFile(join(folder, 'up.json'), left);
  expect(runningUp(folder)).toBeUndefined();
  await claimDataFolder(folder);
  expect(runningUp(folder)?.pid).toBe(process.pid);
});

test('a secret is generated once, for its owner alone, and may be replaced by hand', async () => {
  const file = join(folder, 'secret');
  const secret = await keptSecret(file);
  expect(secret).toMatch(/^[0-9a-f]{64}$/);
  expect([await keptSecret(file), await modeOf('secret')]).toEqual([secret, 0o600]);
  await writeFile(file, '\ufeffmine\r\n');
  expect(await keptSecret(file)).toBe('mine');
});
