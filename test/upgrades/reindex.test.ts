// Where the test's own runner makes the steps, it crashes before each save and then repeats the step.
import { rm } from 'node:fs/promises';
import { type EngineProxy, startEngineProxy } from '@freshet/test/engine-proxy';
import { ADMIN_TOKEN, startFreshet, type TestFreshet } from '@freshet/test/freshet';
import { createRepository, type TestRepository } from '@freshet/test/git-repository';
import { expectEqualToGit, manyFiles } from '@freshet/test/judge';
import { openRunner, type Runner } from '@freshet/test/migrating';
import { engineUrl, testConfig } from '@freshet/test/services';
import { waitFor } from '@freshet/test/wait';
import { readState, takeStep, updateState } from '@freshet/upgrades';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { FRESHET, openShell, type Shell } from '../cli/command.ts';
import { startOwnRedis } from '../faults/own-redis.ts';
import { ask, contentsOf, gitIndices, handBack, indexBehind, reindexReaches, takeOver } from './inspection.ts';

const settings = {
  engine: { shards: 1 },
  sync: { localPollSeconds: 3600, sweepSeconds: 1, markerSeconds: 0 },
  reindex: { sliceDocuments: 10 },
};

let freshet: TestFreshet;
let runner: Runner;
let repository: TestRepository;
let proxy: EngineProxy;
let shell: Shell;
let redis;
let code: string;
let pushes = 0;

const command = (...args: string[]) => shell.run([...FRESHET, ...args]);
const current = () => freshet.call('GET', '/api/reindex');
const record = async () => (await readState(runner.engine)).reindex;
const standby = async () => (await record()).pairs[0].standby.index;
const stepTo = (wanted: string) =>
  runner.stepUntil(async () => [(await record()).state, (await record()).phase].includes(wanted));
const stepIntoCopy = () => runner.stepUntil(async () => (await record()).progress.done > 0);
const stepUntilRemoved = () => runner.stepUntil(async () => (await record()).removeAt === null);
const markers = async () => (await ask('POST', `${code}/_count`, { query: { term: { deleted: true } } })).count;

/** Changes a file, deletes one and adds one. */
async function push() {
  const files = { 'many/0.txt': `changed ${++pushes}\n`, [`new/${pushes - 1}`]: null, [`new/${pushes}`]: 'new\n' };
  await repository.commit(files);
  await freshet.deliver('acme/api');
}

async function expectRight() {
  await freshet.idle();
  await expectEqualToGit(freshet, 'acme/api', repository);
}

beforeAll(async () => {
  [redis, proxy, repository] = await Promise.all([startOwnRedis(), startEngineProxy(engineUrl()), createRepository()]);
  const stores = { REDIS_URL: redis.url, ELASTICSEARCH_URL: proxy.url };
  freshet = await startFreshet({ settings, environment: stores });
  shell = await openShell({ FRESHET_URL: freshet.url, FRESHET_TOKEN: ADMIN_TOKEN });
  runner = await openRunner(testConfig(settings, { ...stores, FRESHET_PREFIX: freshet.prefix }));
  code = runner.engine.aliases.code;
  await repository.commit({ ...manyFiles(16), 'new/0': 'new\n' });
  await freshet.add(repository.path, { name: 'acme/api' });
  await freshet.idle();
});

beforeEach(async () => {
  [proxy.onBulk, proxy.onRequest] = [undefined, undefined];
  await takeOver(runner);
});

afterAll(async () => {
  await runner?.close();
  await freshet?.stop();
  await Promise.all([redis?.stop(), proxy?.stop(), repository?.remove(), rm(shell.folder, { recursive: true })]);
});

describe('the command', () => {
  test('says that there has been none, and refuses what makes no sense', async () => {
    const [status, promote, mixed] = await Promise.all([
      command('reindex', '--status'),
      command('reindex', '--promote'),
      command('reindex', '--rollback', '--shards', '2'),
    ]);
    expect(status).toMatchObject({ code: 0, stdout: 'There has been no reindex.\n' });
    expect(promote).toMatchObject({ code: 2, stderr: expect.stringContaining('nothing is ready') });
    expect(mixed).toMatchObject({ code: 2, stderr: expect.stringContaining('do not go together') });
    expect((await freshet.request('POST', '/api/reindex', { body: { shards: 0 } })).status).toBe(400);
    expect((await freshet.request('POST', '/api/reindex', { token: null })).status).toBe(401);
  });

  test('builds and promotes in two steps, keeps sent documents, and a cursor pages on across the swap', async () => {
    await handBack(runner);
    const reconciles = await freshet.metric('freshet_reconciles_total');
    await ask('PUT', `${code}/_settings`, { refresh_interval: '2s' });
    const sent = { id: '1', owner: 'sent', repository: 'by-hand', filename: 'a', path: 'a', commitHash: 'c0ffee' };
    const more = { content: 'only copy', permalink: 'https://example.com/', latestCommitDate: '2026-01-01T00:00:00Z' };
    await freshet.call('POST', '/index-documents', [{ ...sent, ...more }]);
    const built = await command('reindex', '--shards', '2', '--no-promote');
    expect(built).toMatchObject({ code: 0, stdout: expect.stringContaining('--promote') });
    expect(await indexBehind(code)).toMatchObject({ number_of_shards: '1' });
    expect((await freshet.request('POST', '/api/reindex')).status).toBe(409);
    await push();
    await freshet.idle();

    const all = await freshet.search('filler');
    const first = await freshet.call('GET', '/api/search?q=filler&size=6');
    const promoted = await command('reindex', '--promote', '--json');
    expect(JSON.parse(promoted.stdout)).toMatchObject({
      state: 'complete',
      mended: 0,
      rollbackUntil: expect.any(String),
    });
    const rest = await freshet.call('GET', `/api/search?q=filler&cursor=${first.next}`);
    expect([...first.results, ...rest.results]).toEqual(all);
    expect(await indexBehind(code)).toMatchObject({ number_of_shards: '2', refresh_interval: '2s' });
    await expectRight();
    expect(await freshet.search('"only copy"')).toHaveLength(1);
    // The new indices were expected, so the swap cost no reconcile.
    expect(await freshet.metric('freshet_reconciles_total')).toBe(reconciles);
    await freshet.untilMetric(1, 'freshet_reindex_state', '"complete"');
  });

  test('status shows sizes, advice and the time for a rollback', async () => {
    const { stdout } = await command('status');
    expect(stdout).toMatch(/^code +\d+ +[\d.]+ k?B +2 +[\d.]+ k?B$/m);
    expect(stdout).toContain('Advised for the code index: 2 shards, as it has.');
    expect(stdout).toMatch(/--rollback" goes back until 20/);
    expect(await freshet.metric('freshet_index_bytes', '"code"')).toBeGreaterThan(0);
  });

  test('the stored state has its format', async () => {
    const { _source } = await ask('GET', `${freshet.prefix}-migrations/_doc/state`);
    const [time, uuid] = [expect.any(Number), expect.any(String)];
    const pair = (name) => ({
      name,
      live: { index: `${freshet.prefix}-${name}-000002`, uuid },
      standby: { index: `${freshet.prefix}-${name}-000001`, uuid },
    });
    expect(_source).toEqual({
      schema_version: 1,
      migrations: expect.any(Array),
      reindex: {
        ...{
          shards: 2,
          fromGit: false,
          promote: true,
          checksSpace: true,
          generation: 2,
          state: 'complete',
          phase: null,
        },
        ...{ rollsBack: false, pairs: [pair('code'), pair('commits')], toldBy: expect.any(String), cursor: null },
        progress: { done: expect.any(Number), total: expect.any(Number), since: time },
        ...{ mended: 0, needsReconcile: false, notBefore: 0, failures: 0, error: null, notice: null },
        ...{ startedAt: time, finishedAt: time, removeAt: time },
      },
    });
    expect(await runner.bookkeeping.control.furtherAliases()).toMatchObject({ [code]: [`${code}-standby-000002`] });
  });

  test('--drop-old ends the time for a rollback', async () => {
    expect(await command('reindex', '--drop-old')).toMatchObject({ code: 0, stdout: 'The reindex is complete.\n' });
    expect((await freshet.request('POST', '/api/reindex/rollback')).body.detail).toContain('no longer kept');
    await stepUntilRemoved();
    expect(await gitIndices(freshet.prefix)).toEqual(['code-000002', 'commits-000002']);
  });
});

describe('the two races', () => {
  test('a write whose indices were chosen before dual writing began reaches the new index too', async () => {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    let isHeld = false;
    proxy.onBulk = async ({ forward }) => {
      isHeld = true;
      await released;
      return forward();
    };
    await push();
    await waitFor('a bulk', () => isHeld);
    await freshet.call('POST', '/api/reindex', { promote: false });
    await stepTo('ready');
    release();
    await freshet.idle();
    expect(await contentsOf(await standby())).toEqual(await contentsOf(code));
    expect(JSON.stringify(await contentsOf(code))).toContain(`changed ${pushes}`);
  });

  test('the sweep leaves delete markers alone until the new index is gone, which cancelling sees to', async () => {
    await push();
    await freshet.idle();
    const held = await markers();
    let looks = 0;
    proxy.onRequest = ({ path, forward }) => {
      if (path.endsWith('/_doc/state')) looks++;
      return forward();
    };
    await waitFor('the sweep to have had two turns', () => looks > 20);
    expect([held > 0, await markers()]).toEqual([true, held]);

    expect(await command('reindex', '--cancel')).toMatchObject({ code: 0, stdout: 'The reindex was cancelled.\n' });
    await stepUntilRemoved();
    expect(await gitIndices(freshet.prefix)).toEqual(['code-000002', 'commits-000002']);
    await waitFor('the sweep', async () => (await markers()) === 0);
    await push();
    await expectRight();
  });
});

test('the copy rests after a slice for as long as its bytes take at the ceiling, and a cancel ends the rest', async () => {
  await freshet.call('POST', '/api/reindex');
  await runner.stepUntil(async () => (await record()).cursor);
  const { maxBytesPerSecond } = runner.config.reindex;
  runner.config.reindex.maxBytesPerSecond = 1;
  const { signal } = new AbortController();
  const before = Date.now();
  await waitFor('a slice', () => takeStep(runner, [], signal).then(async () => (await record()).progress.done));
  runner.config.reindex.maxBytesPerSecond = maxBytesPerSecond;
  const resting = await record();
  // Every document is above 100 bytes.
  expect(resting.notBefore - before).toBeGreaterThan(resting.progress.done * 100_000);
  expect(await runner.step()).toBeGreaterThan(0);
  expect(await record()).toEqual(resting);
  await freshet.call('POST', '/api/reindex/cancel');
  await stepUntilRemoved();
});

describe('faults', () => {
  test('writes that missed the new index are mended before the swap, even after it was verified', async () => {
    await freshet.call('POST', '/api/reindex');
    await stepTo('promoting');
    expect((await freshet.request('POST', '/api/reindex/cancel')).status).toBe(409);
    await runner.bookkeeping.control.setFurtherAliases({});
    await push();
    await freshet.idle();
    await stepTo('complete');
    await expectRight();
  });

  test('so are those that missed the old index, before a rollback', async () => {
    await runner.bookkeeping.control.setFurtherAliases({});
    await push();
    await freshet.idle();
    await freshet.call('POST', '/api/reindex/rollback');
    await stepTo('rolled-back');
    // Searches that began before the swap may still be reading the indices that go.
    const { removeAt, finishedAt } = await record();
    expect(removeAt - finishedAt).toBe(runner.config.search.timeoutSeconds * 1000);
    expect(await indexBehind(code)).toMatchObject({ name: `${code}-000002` });
    await expectRight();
  });

  test('a Redis that is wiped in the middle loses nothing, and the old index goes when its time is up', async () => {
    await freshet.call('POST', '/api/reindex');
    await stepIntoCopy();
    await redis.command('FLUSHALL');
    await waitFor('the registry', async () => (await freshet.call('GET', '/api/repositories?q=acme')).total === 1);
    await push();
    const { finishedAt, rollbackUntil } = await reindexReaches(freshet, 'complete');
    await expectRight();
    expect(Date.parse(rollbackUntil) - Date.parse(finishedAt)).toBe(86_400_000);
    expect(await gitIndices(freshet.prefix)).toHaveLength(4);
    await updateState(runner.engine, ({ reindex }) => ({ reindex: { ...reindex, removeAt: Date.now() } }));
    await waitFor('the removal', async () => (await gitIndices(freshet.prefix)).length === 2);
    expect(await current()).toMatchObject({ state: 'complete', rollbackUntil: null, actions: ['start'] });
  });

  test('a full disk refuses the start; a blocked index is waited out; a deleted one fails the reindex', async () => {
    proxy.onRequest = async ({ path, forward }) =>
      path.startsWith('/_cat/allocation')
        ? { status: 200, body: '[{"disk.total":"9999","disk.avail":"1"}]' }
        : forward();
    expect(await freshet.request('POST', '/api/reindex')).toMatchObject({
      status: 409,
      body: { detail: expect.stringMatching(/no room .* needs 1 MB/) },
    });
    await freshet.call('POST', '/api/reindex', { skipSpaceCheck: true });
    await stepTo('copying');

    await ask('PUT', `${await standby()}/_settings`, { 'blocks.write': true });
    await runner.stepUntil(async () => (await record()).error);
    expect(await current()).toMatchObject({ state: 'running', error: expect.stringContaining('cluster_block') });
    await freshet.untilMetric(1, 'freshet_reindex_stalled');

    await ask('PUT', `${await standby()}/_settings`, { 'blocks.write': null });
    await stepIntoCopy();
    expect(await current()).toMatchObject({ error: null });

    await ask('DELETE', await standby());
    await push();
    await stepTo('failed');
    await stepUntilRemoved();
    expect(await command('reindex', '--status')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('was deleted'),
    });
    expect(await gitIndices(freshet.prefix)).toHaveLength(2);
    await expectRight();
  });

  test('a document that the new mappings refuse fails the reindex, and --from-git gets past it', async () => {
    await ask('PUT', `${code}/_mapping`, { properties: { stray: { type: 'keyword' } } });
    const [id, { version, source }] = Object.entries(await contentsOf(code)).find(
      ([, { source }]) => source.path === 'many/1.txt',
    );
    const query = `routing=${source.repository_id}&version=${version}&version_type=external_gte`;
    await ask('PUT', `${code}/_doc/${id}?${query}`, { ...source, stray: 'x', content: 'damaged' });
    await freshet.call('POST', '/api/reindex');
    await stepTo('failed');
    expect((await current()).error).toContain('stray');

    const away = await createRepository();
    await away.commit({ 'a.txt': 'out of reach\n' });
    const added = await freshet.add(away.path, { name: 'other/away' });
    await freshet.idle();
    await away.remove();
    await freshet.call('POST', '/api/reindex', { fromGit: true });
    await stepTo('complete');
    expect(await current()).toMatchObject({ fromGit: true, notice: expect.stringContaining('1 repository fails') });
    expect(await runner.fieldsOf('code')).not.toHaveProperty('stray');
    expect(await freshet.search('damaged')).toEqual([]);
    expect(await freshet.search('"out of reach" OR "only copy"')).toHaveLength(2);
    await freshet.call('DELETE', `/api/repositories/${added.id}`);
    await expectRight();
  });

  test('a live index that is lost in the middle fails the reindex, and comes back from git', async () => {
    await freshet.call('POST', '/api/reindex');
    await stepIntoCopy();
    await ask('DELETE', (await indexBehind(code)).name);
    await stepTo('failed');
    await stepUntilRemoved();
    expect((await current()).error).toContain('A live index was deleted');
    expect(await gitIndices(freshet.prefix)).toHaveLength(2);
    await expectRight();
  });

  test('a kept first index that takes the place of a lost live one is not removed', async () => {
    await freshet.call('POST', '/api/reindex');
    await stepTo('complete');
    await ask('DELETE', (await indexBehind(code)).name);
    await stepUntilRemoved();
    expect(await current()).toMatchObject({ notice: expect.stringContaining('no longer be rolled back') });
    expect(await ask('GET', `${code}/_alias`)).toEqual({ [`${code}-000001`]: { aliases: { [code]: {} } } });
    await push();
    await expectRight();
  });
});
