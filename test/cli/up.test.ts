import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { endLeftover, isRunning, type ProcessRecord } from '@freshet/infra';
import { createRepository } from '@freshet/test/git-repository';
import { waitFor } from '@freshet/test/wait';
import { expect, onTestFinished, test } from 'vitest';
import { FRESHET, openShell, stop, welcomed } from './command.ts';

// One story, since each start of an engine takes several seconds.
test('up runs its own stores, comes back with its data after kill -9, and stops them', {
  timeout: 600_000,
}, async () => {
  const source = await createRepository();
  await source.commit({ 'a.txt': 'first words\n' });
  const shell = await openShell();
  const storeFolders = ['redis', 'engine'].map((store) => join(shell.dataDir, store));
  onTestFinished(async () => {
    await Promise.all([...storeFolders.map(endLeftover), source.remove()]);
    await rm(shell.folder, { recursive: true });
  });
  const freshet = (...args: string[]) => shell.run([...FRESHET, ...args]);
  const storeProcesses = (): Promise<ProcessRecord[]> =>
    Promise.all(storeFolders.map(async (folder) => JSON.parse(await readFile(join(folder, 'process.json'), 'utf8'))));
  const startUp = () => {
    const up = shell.start([...FRESHET, 'up', '.'], {}, source.path);
    onTestFinished(async () => void (await stop(up)));
    return up;
  };

  const first = startUp();
  await welcomed(first);
  const before = (await freshet('repos', '--json')).stdout;
  const adminToken = await readFile(join(shell.dataDir, 'admin-token'), 'utf8');
  const leftRunning = await storeProcesses();
  first.child.kill('SIGKILL');
  await first.ended;
  expect(leftRunning.map(isRunning)).toEqual([true, true]);
  expect((await freshet('repos')).stderr).toContain('No Freshet is running');

  const second = startUp();
  await waitFor('the second start', () => second.output.stderr.includes('Starting OpenSearch'));
  // A client waits for a Freshet that is starting.
  const after = await freshet('repos', '--json');
  await welcomed(second);
  expect(leftRunning.map(isRunning)).toEqual([false, false]);
  expect(JSON.parse(after.stdout).repositories).toMatchObject([{ id: JSON.parse(before).repositories[0].id }]);
  expect(await readFile(join(shell.dataDir, 'admin-token'), 'utf8')).toBe(adminToken);
  expect(second.output.stderr).not.toMatch(/Added|not added/);
  expect((await freshet('search', 'first')).stdout).toMatch(/:a\.txt:1:first words\n$/);

  await source.commit({ 'a.txt': 'later words\n' });
  await waitFor('a commit without a hook', async () => (await freshet('search', 'later')).code === 0);

  const running = await storeProcesses();
  second.child.kill('SIGINT');
  expect((await second.ended).code).toBe(0);
  expect(running.map(isRunning)).toEqual([false, false]);
  expect(await readdir(shell.dataDir)).toEqual([
    'admin-token',
    'engine',
    'mirrors',
    'redis',
    'version',
    'webhook-secret',
  ]);
  expect(await readdir(join(shell.dataDir, 'engine'))).toEqual(['home', 'output.log']);
});
