import { readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { keyGroup } from '@freshet/redis';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { skipWithout } from '../support/engine-features.ts';
import { startFreshet } from '../support/freshet.ts';
import { createRepository } from '../support/git-repository.ts';
import { addRepository } from '../support/installation.ts';
import { expectEqualToGit, manyFiles, pathsMatching } from '../support/judge.ts';
import { deleteIndices, engineUrl, uniquePrefix } from '../support/services.ts';
import { waitFor } from '../support/wait.ts';
import { askEngine, runCommand, statusWhen, untilFound } from './client.ts';
import { UNAIDED } from './deployment.ts';
import { startOwnRedis } from './own-redis.ts';

const prefix = uniquePrefix();
let redis;
let freshet;

/** Starts Freshet again on the same stores. Its data folder is a new one. */
async function restartWith({ sync = {}, ...settings } = {}) {
  await freshet?.stop();
  freshet = await startFreshet({
    settings: { sync: { ...UNAIDED, ...sync }, ...settings },
    environment: { REDIS_URL: redis.url, FRESHET_PREFIX: prefix },
  });
  await freshet.idle();
}

beforeAll(async () => {
  redis = await startOwnRedis();
  await restartWith();
});
// `addRepository` cleans up through the process that it was given, which a restart has ended.
afterEach(async () => {
  const { repositories } = await freshet.call('GET', '/api/repositories');
  for (const { id } of repositories) await freshet.call('DELETE', `/api/repositories/${id}`);
});
afterAll(async () => {
  await freshet.stop();
  await redis.stop();
  await deleteIndices(prefix);
});

const onCode = (path, body?) => askEngine(engineUrl(), 'POST', `${prefix}-code/${path}`, body);
const mirrors = () => join(freshet.dataDir, 'mirrors');

/** Delete markers included. */
async function storedOf({ id }) {
  const { hits } = await onCode('_search', { query: { term: { repository_id: id } }, version: true });
  return hits.hits;
}

async function expectMended(repository) {
  await freshet.idle();
  await expectEqualToGit(freshet, repository.name, repository);
}

/** Leaves one document missing, one stale and one orphaned. The last two have a version from the future. */
async function driftedRepository() {
  const repository = await addRepository(freshet, { 'missing.txt': '1\n', 'stale.txt': '2\n', 'orphaned.txt': '3\n' });
  const before = await storedOf(repository);
  await repository.push({ 'stale.txt': '4\n', 'orphaned.txt': null });
  await freshet.idle();
  const operations = before.flatMap(({ _id, _routing: routing, _version, _source }) =>
    _source.path === 'missing.txt'
      ? [{ delete: { _id, routing } }]
      : [{ index: { _id, routing, version: _version + 3600e6, version_type: 'external' } }, _source],
  );
  const response = await fetch(`${engineUrl()}/${prefix}-code/_bulk?refresh`, {
    method: 'POST',
    headers: { 'content-type': 'application/x-ndjson' },
    body: operations.map((line) => `${JSON.stringify(line)}\n`).join(''),
  });
  expect((await response.json()).errors).toBe(false);
  return repository;
}

test('verify names missing, stale and orphaned documents, and changes nothing until it is to repair', async () => {
  const repository = await driftedRepository();
  const { code, stdout } = await runCommand(freshet, 'verify', repository.name);
  expect(code).toBe(1);
  expect(stdout).toContain('1 missing, 1 stale, 1 orphaned');
  for (const kind of ['missing', 'stale', 'orphaned']) expect(stdout).toContain(`${kind} file ${kind}.txt`);

  expect(await runCommand(freshet, 'verify', '--repair')).toEqual({
    code: 0,
    stdout: expect.stringContaining('3 repaired'),
  });
  await expectMended(repository);
});

describe('while Freshet keeps running', () => {
  async function tokenFor({ name }) {
    return freshet.call('POST', '/api/tokens', { name: 'reader', repositories: [name] });
  }
  const statusWith = async ({ token }) => (await freshet.request('GET', '/api/search?q=text', { token })).status;

  test('a wiped Redis gets back its repositories, its tokens, its pause and the work that was pending', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n', 'b.txt': 'two\n' });
    const token = await tokenFor(repository);
    await freshet.call('POST', '/api/pause');
    await repository.push({ 'a.txt': null, 'c.txt': 'three\n' });
    await statusWhen(freshet, 'the sync', ({ pending }) => pending.push === 3);
    await redis.command('FLUSHALL');
    const status = await statusWhen(freshet, 'the reconcile', ({ pending }) => pending.backfill === 3);
    expect(status).toMatchObject({ paused: true, pausedBy: ['operator'], idle: false });
    expect(await pathsMatching(freshet, `repo:${repository.name}`)).toEqual(['a.txt', 'b.txt']);
    await freshet.call('POST', '/api/resume');
    await expectMended(repository);
    expect(await freshet.search('three', token)).toMatchObject([{ repositoryId: repository.id }]);
  });

  test('a Redis from an older copy brings back no removed repository, revoked token or old cursor', async () => {
    const kept = await addRepository(freshet, { 'a.txt': 'one\n' });
    const removed = await addRepository(freshet, { 'a.txt': 'withdrawn\n' });
    const token = await tokenFor(kept);
    const head = await kept.head();
    await redis.command('SAVE');
    await freshet.call('DELETE', `/api/repositories/${removed.id}`);
    await freshet.call('DELETE', `/api/tokens/${token.id}`);
    const added = await addRepository(freshet, { 'a.txt': 'later\n' });
    await kept.push({ 'b.txt': 'two\n' });
    await freshet.idle();
    // The old cursor now equals git again, while the index does not.
    await kept.git('reset', '-q', '--hard', head);

    await redis.kill();
    expect((await freshet.deliver(kept.name)).status).toBe(503);
    await redis.start();
    await expectMended(kept);
    await expectMended(added);
    expect(await statusWith(token)).toBe(401);
    expect((await freshet.request('GET', `/api/repositories/${removed.id}`)).status).toBe(404);
  });

  test('a snapshot that is restored over the indices is noticed, and all that came after it is mended', async (context) => {
    await skipWithout(context, 'a path.repo for snapshots');
    const onEngine = (method, path, body?) => askEngine(engineUrl(), method, path, body);
    const indices = ['code', 'commits', 'registry'].map((name) => `${prefix}-${name}-000001`).join();
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    await onEngine('PUT', `_snapshot/${prefix}`, { type: 'fs', settings: { location: prefix } });
    onTestFinished(async () => {
      await onEngine('DELETE', `_snapshot/${prefix}/first`);
      await onEngine('DELETE', `_snapshot/${prefix}`);
    });
    await onEngine('PUT', `_snapshot/${prefix}/first?wait_for_completion`, { indices, include_global_state: false });
    await repository.push({ 'a.txt': null, 'b.txt': 'two\n' });
    const later = await addRepository(freshet, { 'a.txt': 'later\n' });

    await onEngine('POST', `${indices}/_close`);
    await onEngine('POST', `_snapshot/${prefix}/first/_restore?wait_for_completion`, { indices });
    await expectMended(repository);
    await expectMended(later);
    await waitFor('the copy', () => onEngine('GET', `${prefix}-registry/_doc/repository:${later.id}`));
  });

  test("the registry's evicted keys are restored from the engine, whichever they are", async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    const token = await tokenFor(repository);
    for (const names of ['records unique changes', 'records', 'unique', 'changes', 'meta', 'records changes meta']) {
      await redis.command('DEL', ...names.split(' ').map((name) => keyGroup(prefix, 'registry') + name));
      const { repositories } = await freshet.call('GET', '/api/repositories');
      expect(repositories, names).toMatchObject([{ id: repository.id }]);
      expect([await statusWith(token), (await freshet.deliver(repository.name)).status], names).toEqual([200, 202]);
    }
    await expectMended(repository);
  });

  /** Leaves Redis with less memory than it uses. */
  async function squeeze(policy) {
    await redis.command('CONFIG', 'SET', 'maxmemory-policy', policy, 'maxmemory', 1);
    const release = () => redis.command('CONFIG', 'SET', 'maxmemory-policy', 'noeviction', 'maxmemory', 0);
    onTestFinished(release);
    return release;
  }

  test('a full Redis is named by the status, the command and /readyz, while searches go on', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    const release = await squeeze('noeviction');
    expect((await freshet.deliver(repository.name)).status).toBe(503);
    const cause = expect.stringContaining('Redis is full');
    expect(await freshet.call('GET', '/api/status')).toMatchObject({ idle: false, redisError: cause });
    expect((await runCommand(freshet, 'status')).stdout).toEqual(cause);
    expect((await freshet.request('GET', '/readyz')).body).toMatchObject({ status: 503, detail: cause });
    expect(await pathsMatching(freshet, `repo:${repository.name}`)).toEqual(['a.txt']);
    await release();
    await repository.push({ 'b.txt': 'two\n' });
    await expectMended(repository);
  });

  test('any eviction is followed by a reconcile, since it may have left no trace', async () => {
    const repository = await driftedRepository();
    await redis.command('SET', 'another program', 'cached', 'EX', 3600);
    // Only keys that expire go, so nothing else shows a loss. Once the policy is another, they could have been any.
    await (await squeeze('volatile-random'))();
    await expectMended(repository);
  });

  test('deleted indices are made and filled again, the copy of the registry too', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    await deleteIndices(prefix);
    await repository.push({ 'b.txt': 'two\n' });
    await expectMended(repository);
    await waitFor('the copy', () =>
      askEngine(engineUrl(), 'GET', `${prefix}-registry/_doc/repository:${repository.id}`),
    );
    await redis.command('FLUSHALL');
    await expectMended(repository);
  });

  async function overwriteObjects(mirror) {
    for (const entry of await readdir(join(mirror, 'objects'), { recursive: true, withFileTypes: true })) {
      if (!entry.isFile()) continue;
      await rm(join(entry.parentPath, entry.name));
      await writeFile(join(entry.parentPath, entry.name), 'not what git wrote');
    }
  }

  test.each([
    ['deleted', (mirror) => rm(mirror, { recursive: true })],
    ['corrupt', overwriteObjects],
  ])('a %s mirror is fetched again, for a write and for a sync', async (_, damage) => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    const mirror = join(mirrors(), `${repository.id}.git`);
    await freshet.call('POST', '/api/pause');
    await repository.push({ 'b.txt': 'two\n' });
    await statusWhen(freshet, 'the sync', ({ repositories }) => repositories.syncing === 0);
    await damage(mirror);
    await freshet.call('POST', '/api/resume');
    await expectMended(repository);

    await damage(mirror);
    await repository.git('reset', '-q', '--hard', 'HEAD^');
    await repository.push({ 'c.txt': 'three\n' });
    await expectMended(repository);
  });
});

test('what waits for a remote that is gone holds up no other backfill', async () => {
  await restartWith({ sync: { backfillDepth: 5, largeDiff: 5 } });
  const gone = await addRepository(freshet, { 'a.txt': 'one\n' });
  await freshet.call('POST', '/api/pause');
  await gone.push(manyFiles(10));
  await statusWhen(freshet, 'the sync', ({ repositories }) => repositories.syncing === 0);
  await gone.remove();
  await rm(mirrors(), { recursive: true });
  await freshet.call('POST', '/api/resume');
  expect(await freshet.idle()).toMatchObject({ pending: { retry: 11, dead: 0 }, failures: [{ id: gone.id }] });

  await expectMended(await addRepository(freshet, { 'a.txt': 'other\n' }));
  await freshet.call('DELETE', `/api/repositories/${gone.id}`);
  expect(await freshet.idle()).toMatchObject({ pending: { retry: 0 }, failures: [] });
});

test('changed globs and a changed size limit reconcile at the next start', async () => {
  const files = { 'src/a.ts': 'one\n', 'src/a.min.js': 'two\n', 'src/long.ts': 'x'.repeat(200), 'notes.md': 'three\n' };
  const { name } = await addRepository(freshet, files);
  await restartWith({ indexing: { include: ['src'], exclude: ['*.min.js'], maxFileBytes: 100 } });
  expect(await pathsMatching(freshet, `repo:${name}`)).toEqual(['src/a.ts', 'src/long.ts']);
  expect(await freshet.search('path:long')).toMatchObject([{ skipped: 'too-large' }]);
  await restartWith();
  expect(await pathsMatching(freshet, `repo:${name}`)).toEqual(Object.keys(files).sort());
  expect(await pathsMatching(freshet, 'xxxx')).toEqual(['src/long.ts']);
});

test('the audit mends drift unaided, and exports what it found', async () => {
  const repository = await driftedRepository();
  await restartWith({ sync: { auditSeconds: 2 } });
  await untilFound(freshet, 'path:missing.txt');
  await expectMended(repository);
  for (const kind of ['missing', 'stale', 'orphaned']) {
    await freshet.untilMetric(1, 'freshet_drift_documents_total', `difference="${kind}"`);
  }
});

test("the sweep takes a removed repository's documents and mirror, and only those markers that are old", async () => {
  await restartWith({ sync: { sweepSeconds: 0.5 } });
  await redis.command('DEL', `${prefix}:v1:{control}:turn:sweep`);
  const kept = await addRepository(freshet, { 'a.txt': 'one\n', 'b.txt': 'two\n' });
  const removed = await addRepository(freshet, { 'a.txt': 'one\n' });
  await kept.push({ 'b.txt': null });
  await freshet.idle();
  await freshet.call('DELETE', `/api/repositories/${removed.id}`);
  await waitFor('the documents to go', async () => (await storedOf(removed)).length === 0);
  await waitFor('the mirror to go', async () => !(await readdir(mirrors())).includes(`${removed.id}.git`));
  expect(await storedOf(kept)).toHaveLength(2);

  await restartWith({ sync: { sweepSeconds: 0.5, markerSeconds: 0 } });
  await waitFor('the marker to go', async () => (await storedOf(kept)).length === 1);
  await expectMended(kept);
});

test('a mirror cache that is too small for any mirror stays within its bound, and the index right', async () => {
  await restartWith({ sync: { sweepSeconds: 0.5 }, git: { mirrorCacheBytes: 1 } });
  const repository = await createRepository();
  onTestFinished(() => repository.remove());
  await repository.commit({ 'a.txt': 'one\n' });
  const { name } = await freshet.add(repository.path);
  for (const text of ['two\n', 'three\n']) {
    await expectMended({ ...repository, name });
    await waitFor('the eviction', async () => (await readdir(mirrors())).length === 0);
    await repository.commit({ 'b.txt': text });
    await freshet.deliver(name);
  }
  await expectMended({ ...repository, name });
});
