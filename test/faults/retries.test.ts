import { join } from 'node:path';
import { shardKeys, shardOf } from '@freshet/bookkeeping';
import { createEngine, encodeWrite, sendBulk } from '@freshet/engine';
import { Redis } from 'ioredis';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { failingItems, NO_SHARD, REJECTED, startEngineProxy, UNPARSABLE } from '../support/engine-proxy.ts';
import { startFreshet } from '../support/freshet.ts';
import { startGitServer } from '../support/git-http.ts';
import { createRepository } from '../support/git-repository.ts';
import { addRepository } from '../support/installation.ts';
import { expectEqualToGit, manyFiles, pathsMatching } from '../support/judge.ts';
import { engineUrl, redisUrl, testConfig } from '../support/services.ts';
import { waitFor } from '../support/wait.ts';
import { askEngine, runCommand, statusWhen, untilFound } from './client.ts';
import { UNAIDED } from './deployment.ts';

let proxy;
let freshet;
beforeAll(async () => {
  proxy = await startEngineProxy(engineUrl());
  freshet = await startFreshet({
    settings: { sync: UNAIDED, git: { fetchesPerHost: 3 } },
    environment: { ELASTICSEARCH_URL: proxy.url },
  });
});
afterEach(mendEngine);
afterAll(async () => {
  await freshet.stop();
  await proxy.stop();
});

function mendEngine() {
  proxy.onBulk = proxy.onRequest = undefined;
}

async function expectRecovery(repository) {
  expect(await freshet.idle()).toMatchObject({ pending: { retry: 0, dead: 0 }, blocked: null, writeError: null });
  await expectEqualToGit(freshet, repository.name, repository);
}

const failure = (status, type) => ({ status, body: JSON.stringify({ error: { type, reason: 'injected' }, status }) });

describe('a transient failure', () => {
  test('sends only the failed items again, after longer and longer pauses', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    const sent = { 'rejected.txt': [], 'no-shard.txt': [], 'fine.txt': [] };
    proxy.onBulk = failingItems(({ source: { path } }) => {
      const tries = sent[path]?.push(performance.now());
      if (path === 'rejected.txt' && tries <= 4) return REJECTED;
      return path === 'no-shard.txt' && tries === 1 ? NO_SHARD : undefined;
    });
    await repository.push(Object.fromEntries(Object.keys(sent).map((path) => [path, 'text\n'])));
    await expectRecovery(repository);

    expect(Object.values(sent).map((times) => times.length)).toEqual([5, 2, 1]);
    const times = sent['rejected.txt'];
    for (const [index, leastMs] of [100, 200, 400, 800].entries()) {
      expect(times[index + 1] - times[index]).toBeGreaterThan(leastMs - 5);
    }
  });

  test.each([
    ['a tripped circuit breaker', failure(429, 'circuit_breaking_exception'), /circuit_breaking/],
    ["a gateway's error page", { status: 502, body: '"Bad Gateway"' }, /502/],
    ['an answer without items', { status: 200, body: '{}' }, /answered for 0/],
    ['a lost connection', 'cut', /./],
  ])('of whole requests, by %s, is shown and outlasted', async (_, reply, reason) => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    proxy.onBulk = async () => reply;
    await repository.push({ 'a.txt': 'two\n' });
    const status = await statusWhen(freshet, 'the failure', ({ writeError }) => reason.test(writeError ?? ''));
    expect(status).toMatchObject({ idle: false, pending: { dead: 0 } });
    mendEngine();
    await expectRecovery(repository);
  });

  test('is also what a bulk that runs out of time is', async () => {
    const silent = await startEngineProxy(engineUrl());
    onTestFinished(() => silent.stop());
    silent.onBulk = () => new Promise(() => {});
    const engine = createEngine(testConfig({}, { ELASTICSEARCH_URL: silent.url }));
    const item = encodeWrite({ alias: engine.aliases.code, id: 'a', version: '1', source: {} });
    expect(await sendBulk(engine, [item], { purpose: 'flush/push', timeoutMs: 50 })).toEqual([
      { kind: 'transient', reason: expect.stringMatching(/timed out/) },
    ]);
  });

  test('of the whole engine stops neither deliveries nor syncs', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    proxy.onRequest = async () => 'cut';
    await repository.push({ 'a.txt': null, 'b.txt': 'two\n' });
    const status = await statusWhen(freshet, 'the retries', ({ pending }) => pending.retry === 3);
    expect(status).toMatchObject({ idle: false, engine: { reachable: false }, failures: [] });
    mendEngine();
    await expectRecovery(repository);
  });
});

describe('a blocked index holds writes, says why, and is written again unaided', () => {
  const onCode = (method, path, body?) => askEngine(engineUrl(), method, `${freshet.prefix}-code/${path}`, body);
  const setBlock = (name) => (isOn) => onCode('PUT', '_settings', { [`index.blocks.${name}`]: isOn || null });
  // The engine lifts a real flood-stage block by itself when the disk has room, so that one is injected.
  const flood = (isOn) => {
    proxy.onBulk = isOn ? failingItems(() => ({ status: 429, type: 'cluster_block_exception' })) : undefined;
  };

  test.each([
    ["an operator's write block", setBlock('write'), /cluster_block_exception.*index write/],
    ['a read-only index', setBlock('read_only'), /cluster_block_exception.*read-only/],
    ['the flood stage', flood, /cluster_block_exception/],
    ['a closed index', (isOn) => onCode('POST', isOn ? '_close' : '_open'), /closed/],
  ])('under %s', async (_, block, reason) => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    await block(true);
    try {
      await repository.push({ 'a.txt': 'two\n' });
      const status = await statusWhen(freshet, 'the block', ({ blocked }) => reason.test(blocked));
      expect(status).toMatchObject({ idle: false, pending: { dead: 0 } });
      await freshet.untilMetric(1, 'freshet_index_blocked');
    } finally {
      await block(false);
    }
    await expectRecovery(repository);
    expect(await freshet.metric('freshet_index_blocked')).toBe(0);
  });
});

describe('one bad document', () => {
  test('that is too large for any request is found by splitting, and alone goes to the dead list', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    proxy.onBulk = async ({ body, forward }) => (body.length > 6000 ? { status: 413, body: '' } : forward());
    await repository.push({ ...manyFiles(30), 'many/15-large.txt': 'large '.repeat(2000) });
    await freshet.idle();
    expect(await pathsMatching(freshet, `filler repo:${repository.name}`)).toHaveLength(30);
    expect((await freshet.call('GET', `/api/dead?repository=${repository.id}`)).references).toMatchObject([
      { path: 'many/15-large.txt', reason: expect.stringContaining('413') },
    ]);
  });

  test('that breaks every request it is in lets its neighbours through', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    proxy.onBulk = async ({ items, forward }) =>
      items.some(({ source }) => source.path === 'many/15-poison.txt') ? failure(500, 'exception') : forward();
    await repository.push({ ...manyFiles(30), 'many/15-poison.txt': 'poison\n' });
    await untilFound(freshet, `filler repo:${repository.name}`, 30);
    await repository.push({ 'later.txt': 'afterwards\n' });
    await untilFound(freshet, `afterwards repo:${repository.name}`);
    mendEngine();
    await expectRecovery(repository);
  });
});

describe('the dead list', () => {
  async function withDeadFile() {
    const repository = await addRepository(freshet, { 'a.txt': 'one\n' });
    proxy.onBulk = failingItems(({ source }) => (source.path === 'bad.txt' ? UNPARSABLE : undefined));
    await repository.push({ 'bad.txt': 'refused\n', 'good.txt': 'accepted\n' });
    expect(await freshet.idle()).toMatchObject({ pending: { dead: 1 } });
    expect(await pathsMatching(freshet, `repo:${repository.name}`)).toEqual(['a.txt', 'good.txt']);
    mendEngine();
    return repository;
  }

  test('gives the reason, and a retry writes the file', async () => {
    const repository = await withDeadFile();
    expect((await runCommand(freshet, 'dead', 'list')).stdout).toMatch(/bad\.txt +mapper_parsing_exception: injected/);
    expect((await runCommand(freshet, 'dead', 'retry')).stdout).toBe('Retrying 1 reference\n');
    await expectRecovery(repository);
  });

  test.each([
    ['its text', ({ content }) => content, [{ skipped: 'dead' }]],
    ['its path too', ({ deleted }) => !deleted, []],
  ])("keeps no file's previous text when the engine refuses %s", async (_, isRefused, found) => {
    const repository = await addRepository(freshet, { 'a.txt': 'previous\n' });
    proxy.onBulk = failingItems(({ source }) =>
      source.path === 'a.txt' && isRefused(source) ? UNPARSABLE : undefined,
    );
    await repository.push({ 'a.txt': 'present\n' });
    expect(await freshet.idle()).toMatchObject({ pending: { dead: 1 } });
    expect(await freshet.call('GET', '/api/search?q=previous')).toMatchObject({ total: 0, unsearched: found.length });
    expect(await freshet.search('path:a.txt')).toMatchObject(found);
    mendEngine();
    await freshet.call('POST', '/api/dead/retry', {});
    await expectRecovery(repository);
  });

  test('takes a file that two workers died on, which leaves the index unread', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'previous\n' });
    const redis = new Redis(redisUrl());
    onTestFinished(() => redis.disconnect());
    await freshet.call('POST', '/api/pause');
    await repository.push({ 'a.txt': 'present\n' });
    await statusWhen(freshet, 'the sync', ({ pending }) => pending.push === 2);
    // As a worker without a lease leaves it, which died while reading.
    const [lane, member] = [
      `${shardKeys(freshet.prefix, shardOf(repository.id))}push`,
      `${repository.id} file :default a.txt`,
    ];
    await redis.multi().zrem(`${lane}:due`, member).hset(`${lane}:claims`, member, 'gone reading').exec();
    await freshet.call('POST', '/api/resume');
    await freshet.idle();
    expect((await freshet.call('GET', '/api/dead')).references).toMatchObject([
      { path: 'a.txt', reason: expect.stringContaining('Two workers died') },
    ]);
    expect(await freshet.search('previous OR present')).toEqual([]);
  });

  test('loses a file that changes again', async () => {
    const repository = await withDeadFile();
    await repository.push({ 'bad.txt': 'mended\n' });
    await expectRecovery(repository);
  });

  test('can be dropped, which writes nothing', async () => {
    const { name } = await withDeadFile();
    expect((await runCommand(freshet, 'dead', 'drop', name)).stdout).toBe('Dropped 1 reference\n');
    expect(await freshet.idle()).toMatchObject({ pending: { dead: 0 } });
    expect(await pathsMatching(freshet, `repo:${name}`)).toEqual(['a.txt', 'good.txt']);
  });
});

describe('a remote', () => {
  async function serve(count) {
    const repository = await createRepository();
    await repository.commit({ 'a.txt': 'one\n' });
    const names = Array.from({ length: count }, (_, index) => `remote/${index}`);
    const server = await startGitServer(Object.fromEntries(names.map((name) => [name, join(repository.path, '.git')])));
    onTestFinished(async () => {
      for (const name of names) await freshet.request('DELETE', `/api/repositories/${encodeURIComponent(name)}`);
      await server.stop();
      await repository.remove();
    });
    const addAll = () => Promise.all(names.map((name) => freshet.add(`${server.url}/${name}`, { name })));
    return { repository, server, addAll };
  }

  test('that refuses shows its error, keeps its files, and is tried again unaided', async () => {
    const { repository, server, addAll } = await serve(1);
    const [{ id, name }] = await addAll();
    await freshet.idle();
    server.authorization = 'Bearer unknown';
    await repository.commit({ 'b.txt': 'two\n' });
    await freshet.deliver(name);
    expect((await freshet.idle()).failures).toMatchObject([{ name, error: expect.stringMatching(/refused/) }]);
    expect(await freshet.call('GET', `/api/repositories/${id}`)).toMatchObject({ state: 'failed' });
    expect(await pathsMatching(freshet, `repo:${name}`)).toEqual(['a.txt']);

    server.authorization = undefined;
    await statusWhen(freshet, 'the next try', ({ failures }) => failures.length === 0);
    await expectRecovery({ ...repository, name });
  });

  test('that hangs holds up no other, however many repositories it has', async () => {
    const { server, addAll } = await serve(8);
    let ended = 0;
    server.intercept = (_, response) => Boolean(response.on('close', () => ended++));
    await addAll();
    await waitFor('the fetches to hang', () => server.requests.length === 2);
    const other = await createRepository();
    onTestFinished(() => other.remove());
    await other.commit({ 'a.txt': 'unhindered\n' });
    await freshet.add(other.path);
    await untilFound(freshet, 'unhindered');
    expect({ begun: server.requests.length, ended }).toEqual({ begun: 2, ended: 0 });
  });
});
