import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ADMIN_TOKEN, type FreshetOptions, startFreshet, type TestFreshet } from '@freshet/test/freshet';
import { createRepository, type TestRepository } from '@freshet/test/git-repository';
import { expectEqualToGit, manyFiles } from '@freshet/test/judge';
import { engineUrl } from '@freshet/test/services';
import { waitFor } from '@freshet/test/wait';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { FRESHET, openShell, type Shell } from '../cli/command.ts';
import { ask, contentsOf } from './inspection.ts';
import { buildNextRelease, type NextRelease } from './next-release.ts';

const settings = { engine: { shards: 1 }, sync: { leaseSeconds: 2 } };

let shell: Shell;
let next: NextRelease;
let older: TestFreshet;
let newer: TestFreshet;
let repository: TestRepository;

async function startNext(options: FreshetOptions) {
  vi.stubEnv('FRESHET_TEST_COMMAND', next.command);
  return startFreshet({ settings, ...options }).finally(vi.unstubAllEnvs);
}

const joinWithNext = () => startNext({ environment: { FRESHET_PREFIX: older.prefix } });
const command = (...args: string[]) =>
  shell.run([process.execPath, next.command, ...args], { FRESHET_URL: newer.url, FRESHET_TOKEN: ADMIN_TOKEN });
const added = async (freshet: TestFreshet) => (await freshet.call('GET', '/api/migrations')).migrations.slice(-3);
const withStem = async () =>
  Object.values(await contentsOf(`${older.prefix}-code`)).filter(({ source }) => source.stem).length;

beforeAll(async () => {
  [shell, repository] = await Promise.all([openShell(), createRepository()]);
  const gate = (name: string) => `fs.existsSync(${JSON.stringify(join(shell.folder, name))})`;
  next = await buildNextRelease(join(shell.folder, 'next'), {
    'Add example': null,
    // Its second batch hangs until the test has killed the worker.
    removeStem: `...recipes.removeFields('code', ['stem']), batch: { size: 4, delaySeconds: 0.1 },
        migrate: (context) => context.cursor && !${gate('killed')} ? new Promise(() => {}) : recipes.removeFields('code', ['stem']).migrate(context),`,
    'need-space': `...recipes.updateMappings(['code'], {}), spaceNeeded: async () => (${gate('freed')} ? 1 : 1e18),`,
  });
  older = await startFreshet({ settings });
  await repository.commit(manyFiles(10));
  await older.add(repository.path, { name: 'acme/api' });
  await older.idle();
});

afterAll(async () => {
  await newer?.stop();
  await Promise.all([older?.stop(), repository?.remove(), rm(shell.folder, { recursive: true })]);
});

test("the next release's command says what it would do before it is deployed", async () => {
  expect(next.ids.map((id) => id.replace(/^\d{14}-/, ''))).toEqual(['add-example', 'remove-stem', 'need-space']);
  const stores = { ELASTICSEARCH_URL: engineUrl(), FRESHET_PREFIX: older.prefix };
  const { code, stdout } = await shell.run([process.execPath, next.command, 'migrate', '--dry-run'], stores);
  expect(stdout).toContain(
    `${next.ids[1]} (pending): Remove stem\n  10 documents, about 1 s.\n  It waits until no process`,
  );
  expect(stdout).toMatch(/It would halt: It needs .*\n3 migrations to run, in about 1 s/);
  expect([code, await withStem()]).toEqual([1, 10]);
});

test('an additive migration runs beside the older release, and a destructive one waits for it', async () => {
  newer = await joinWithNext();
  await waitFor('the wait', async () => (await added(newer))[1].detail?.includes('older release is alive'));
  // The older release learns of them from the stored state.
  expect((await added(older)).map(({ state }) => state)).toEqual(['complete', 'pending', 'pending']);
  expect(JSON.stringify(await ask('GET', `${older.prefix}-code/_mapping`))).toContain('"example"');
  await repository.commit({ 'many/10.txt': 'filler during the upgrade\n' });
  await older.deliver('acme/api');
  await older.idle();
  await expectEqualToGit(older, 'acme/api', repository);
  expect(await withStem()).toBe(11);
});

test('it begins when the older release has gone, and goes on after its worker is killed between batches', async () => {
  await older.kill();
  await waitFor('the first batch', async () => (await added(newer))[1].progress?.done === 4);
  await newer.kill('SIGKILL');
  await newer.stop();
  expect(await withStem()).toBe(7);
  await writeFile(join(shell.folder, 'killed'), '');
  newer = await joinWithNext();
  expect(await command('migrate')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`${next.ids[2]} is halted`),
  });
  expect(await withStem()).toBe(0);
  await expectEqualToGit(newer, 'acme/api', repository);
});

test('a halted migration shows in status and in a metric, and can be retried', async () => {
  const [status, list] = await Promise.all([command('status'), command('migrate', 'status')]);
  expect(status.stdout).toMatch(/is halted\. It needs .*\n.*freshet migrate retry/);
  expect(list.stdout).toMatch(/remove-stem +complete.*\n.*need-space +halted/);
  await newer.untilMetric(1, 'freshet_migrations', '"halted"');
  await writeFile(join(shell.folder, 'freed'), '');
  expect(await command('migrate', 'retry')).toMatchObject({ code: 0, stdout: 'The indices are up to date.\n' });
});

test('what migrations store has its format', async () => {
  const [{ mappings }] = Object.values(await ask('GET', `${older.prefix}-commits/_mapping`));
  expect(mappings._meta).toEqual({ migration: next.ids[2], skipped: [], requires: next.ids[1] });
  // The record is saved after the indices are stamped, which is what the command waits for.
  const record = async () => (await ask('GET', `${older.prefix}-migrations/_doc/state`))._source.migrations.at(-1);
  await waitFor('the record', async () => (await record()).state !== 'running');
  expect(await record()).toEqual({
    ...{ id: next.ids[2], description: 'Need space', state: 'complete', detail: null, failures: 0 },
    ...{ pausesIndexing: false, cursor: null, goesRoundAgain: false, progress: null, notBefore: 0 },
    ...{ startedAt: expect.any(Number), finishedAt: expect.any(Number) },
  });
});

test('the older release now refuses to start, and a process that a later format overtakes ends', async () => {
  const refused = await shell.run([...FRESHET, 'serve', 'worker'], older.environment);
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining(`format of the migration ${next.ids[1]}`) });
  await ask('PUT', `${older.prefix}-migrations/_doc/state`, { schema_version: 2 });
  expect((await newer.request('GET', '/api/reindex')).body.detail).toMatch(/format 2.* newer release/);
  await ask('PUT', `${older.prefix}-code/_mapping`, { _meta: { requires: '29990101000000-far-off' } });
  await waitFor('the exit', () => newer.process.exitCode === 2 && newer.output().includes('far-off'));
});

test('a fresh install marks every migration as complete, and runs none', async () => {
  const fresh = await startNext({});
  onTestFinished(fresh.stop);
  expect(await added(fresh)).toMatchObject(Array(3).fill({ state: 'complete', startedAt: null }));
  await waitFor(
    'the records',
    async () => (await ask('GET', `${fresh.prefix}-migrations/_doc/state`))._source.migrations.length >= 3,
  );
  expect(JSON.stringify(await ask('GET', `${fresh.prefix}-code/_mapping`))).not.toContain('"example"');
});
