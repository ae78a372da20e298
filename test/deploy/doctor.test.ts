import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { canariesIn, canaryName } from '@freshet/bookkeeping';
import { type LocalServer, startLocalRedis } from '@freshet/infra';
import { type EngineProxy, failingItems, NO_SHARD, startEngineProxy, UNPARSABLE } from '@freshet/test/engine-proxy';
import { ADMIN_TOKEN, startFreshet, type TestFreshet } from '@freshet/test/freshet';
import { addRepository } from '@freshet/test/installation';
import { engineUrl, isEngineNamed } from '@freshet/test/services';
import { waitFor } from '@freshet/test/wait';
import { Redis } from 'ioredis';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { FRESHET, openShell, type Shell } from '../cli/command.ts';
import { engineContents } from '../forges/inspection.ts';
import { doctor } from './doctor.ts';

let shell: Shell;
let server: LocalServer;
let redis: Redis;
let proxy: EngineProxy;
let freshet: TestFreshet;
let asAdmin: Record<string, string>;

beforeAll(async () => {
  shell = await openShell();
  await mkdir(join(shell.folder, 'tmp'));
  server = await startLocalRedis({ directory: join(shell.folder, 'redis') });
  redis = new Redis(server.url);
  proxy = await startEngineProxy(engineUrl());
  freshet = await startFreshet({
    // These rules would leave the canary's file out.
    settings: { indexing: { include: ['*.ts'] } },
    environment: { REDIS_URL: server.url, ELASTICSEARCH_URL: proxy.url, TMPDIR: join(shell.folder, 'tmp') },
  });
  asAdmin = { FRESHET_URL: freshet.url, FRESHET_TOKEN: ADMIN_TOKEN };
  await freshet.idle();
});

afterEach(() => {
  proxy.onBulk = undefined;
  proxy.onRequest = undefined;
});

afterAll(async () => {
  redis.disconnect();
  await freshet.stop();
  await Promise.all([proxy.stop(), server.stop()]);
  await rm(shell.folder, { recursive: true });
});

/** Documents and delete markers alike. */
async function canariesInEngine() {
  const { hits } = JSON.parse(await engineContents(freshet.prefix));
  return hits.hits.map((hit) => JSON.stringify(hit)).filter((hit) => /canary-[0-9a-f]{20}/.test(hit));
}

async function contentOf(key: string) {
  const read = {
    string: () => redis.get(key),
    hash: () => redis.hgetall(key),
    list: () => redis.lrange(key, 0, -1),
    set: () => redis.smembers(key),
    zset: () => redis.zrange(key, '0', '-1'),
  }[await redis.type(key)];
  return `${key} ${JSON.stringify(await read?.())}`;
}

/** Everything in any store that names a canary, apart from BullMQ's streams, which are logs of a capped length. */
async function traces() {
  const all = [
    ...(await Promise.all((await redis.keys('*')).map(contentOf))),
    ...(await readdir(join(freshet.dataDir, 'mirrors'))),
    ...(await readdir(join(shell.folder, 'tmp'))),
    ...(await canariesInEngine()),
  ];
  return all.filter((trace) => trace.includes('canar'));
}

const tidiedAway = () => waitFor('the canary to be gone', async () => !expect(await traces()).toEqual([]) || true);

test('a sound installation passes every check, and the canary leaves no trace', async () => {
  // A named engine may lack a module that is only worth a warning.
  if (isEngineNamed())
    proxy.onRequest = async ({ path, forward }) =>
      path.startsWith('/_nodes/plugins') ? { status: 200, body: '{}' } : forward();
  const { code, stdout } = await shell.run([...FRESHET, 'doctor', '--timeout', '90'], asAdmin);
  expect(stdout.split('\n').map((line) => line.split(/ {2,}/, 2).join(' '))).toEqual([
    ...[
      'freshet',
      'settings',
      'redis',
      'engine',
      'engine health',
      'engine disk',
      'processes',
      'pipeline',
      'history',
      'git',
      'webhooks',
      'canary',
    ].map((name) => `ok ${name}`),
    '',
    '0 failures, 0 warnings.',
    '',
  ]);
  expect(code).toBe(0);
  expect(await canariesInEngine()).toEqual([]);
  await tidiedAway();
});

test('no caller can see a canary while it is in the index', async () => {
  await addRepository(freshet, { 'a.ts': 'a canary of our own\n' }, { name: 'acme/birds', visibility: 'public' });
  const { token } = await freshet.call('POST', '/api/tokens', {
    name: 'all',
    repositories: ['**', '/**'],
    internal: true,
  });
  const canaries = canariesIn({ redis, prefix: freshet.prefix });
  const id = await canaries.open(120_000);
  onTestFinished(() => canaries.withdraw(id));
  await freshet.deliver(canaryName(id));
  await waitFor('its document', async () => (await canariesInEngine()).some((hit) => hit.includes(id)));

  for (const caller of [{ token: ADMIN_TOKEN }, { token }, { token: null }]) {
    const found = await freshet.request('GET', '/api/search?q=canary', caller);
    expect([found.body.total, found.body.results[0].repository]).toEqual([1, 'acme/birds']);
    expect(await freshet.search(`repo:${id}`, caller)).toEqual([]);
    expect((await freshet.request('GET', `/api/file?repository=${id}&path=canary.txt`, caller)).status).toBe(404);
    for (const path of ['/api/search?q=canary', '/api/repositories', '/api/status', '/api/deliveries', '/metrics'])
      expect(JSON.stringify((await freshet.request('GET', path, caller)).body)).not.toContain(id);
  }
  expect((await freshet.request('POST', '/api/doctor', { token })).status).toBe(403);
});

test('a worker makes the mirror again, and removes a canary whose sender has died', async () => {
  const canaries = canariesIn({ redis, prefix: freshet.prefix });
  const id = await canaries.open(120_000);
  await freshet.call('POST', '/api/pause');
  await freshet.deliver(canaryName(id));
  await waitFor('its sync', async () => {
    const { pending, repositories } = await freshet.call('GET', '/api/status');
    return repositories.syncing === 0 && pending.push > 0;
  });
  await rm(join(freshet.dataDir, 'mirrors', `${id}.git`), { recursive: true, force: true });
  await freshet.call('POST', '/api/resume');
  await waitFor('its document', async () => (await canariesInEngine()).some((hit) => hit.includes(id)));

  // The key is a stored format, and its expiry is all that a dead sender leaves to happen.
  expect(await redis.pexpire(`${freshet.prefix}:v1:{control}:canaries:${id}`, 1)).toBe(1);
  await tidiedAway();
});

test('it says that the engine refused the canary, which leaves the dead list again', async () => {
  proxy.onBulk = failingItems(({ source }) => (source.deleted ? undefined : UNPARSABLE));
  const visit = await doctor(shell, asAdmin);
  expect([visit.code, visit.says('canary')]).toEqual([1, expect.stringContaining('The engine refused its document.')]);
  await tidiedAway();
});

test('it gives up on a canary that is not written, which goes once writes work', async () => {
  proxy.onBulk = failingItems(() => NO_SHARD);
  // On a busy machine an earlier step may use up so short a limit.
  await waitFor('the verdict', async () => {
    const { checks } = await freshet.call('POST', '/api/doctor', { timeoutSeconds: 2 });
    return /not written in 2 s: unavailable_shards_exception/.test(checks.at(-1).detail);
  });
  proxy.onBulk = undefined;
  await tidiedAway();
});

test('no canary is sent during a pause or a block, and each has its remedy', async () => {
  await freshet.call('POST', '/api/pause');
  const paused = await doctor(shell, asAdmin).finally(() => freshet.call('POST', '/api/resume'));
  expect(paused.statuses).toMatchObject({ pipeline: 'warning', git: 'ok', canary: 'skipped' });
  expect([paused.code, paused.says('pipeline')]).toEqual([0, expect.stringContaining('freshet resume')]);

  const put = (path: string, body: string) =>
    fetch(`${engineUrl()}/${path}`, { method: 'PUT', headers: { 'content-type': 'application/json' }, body });
  await put(`${freshet.prefix}-code/_settings`, '{"index.blocks.write": true}');
  const blocked = await doctor(shell, asAdmin);
  expect(blocked.statuses).toMatchObject({ 'engine health': 'failed', canary: 'skipped' });
  const [, path, body] = /PUT (\S+) (.*)/.exec(blocked.says('engine health'));
  await put(path, body);
  expect((await doctor(shell, asAdmin)).statuses).toMatchObject({ 'engine health': 'ok', canary: 'ok' });
  await tidiedAway();
});

test.each([
  ['cut' as const, 'Start the engine'],
  [{ status: 401, body: '{"error": {"type": "security_exception", "reason": "no"}}' }, 'engine.apiKey'],
  [{ status: 200, body: '{}' }, 'not a search engine'],
])('with an engine that answers %j, it still checks the rest', async (reply, words) => {
  proxy.onRequest = async () => reply;
  const visit = await doctor(shell, asAdmin);
  expect(visit.statuses).toMatchObject({ freshet: 'ok', redis: 'ok', engine: 'failed', git: 'ok', canary: 'skipped' });
  expect(visit.says('engine')).toContain(words);
});

test('a user who may not monitor the cluster gets warnings, and a canary', async () => {
  proxy.onRequest = async ({ path, forward }) =>
    /^\/($|_nodes|_cluster)/.test(path) ? { status: 403, body: '{}' } : forward();
  const visit = await doctor(shell, asAdmin);
  expect([visit.code, visit.statuses.engine, visit.statuses.canary]).toEqual([0, 'warning', 'ok']);
});

test("it finds Redis's unsafe settings", async () => {
  await redis.config('SET', 'maxmemory-policy', 'allkeys-lru', 'maxmemory', '1gb', 'appendonly', 'no');
  const visit = await doctor(shell, asAdmin);
  expect([visit.code, visit.says('redis')]).toEqual([1, expect.stringMatching(/noeviction.*appendonly yes/s)]);
  await redis.config('SET', 'maxmemory-policy', 'noeviction', 'maxmemory', '0', 'appendonly', 'yes');
});

test('without the admin token it says so, and sends the canary itself if it has the settings', async () => {
  const { REDIS_URL, ELASTICSEARCH_URL, FRESHET_PREFIX } = freshet.environment;
  const visit = await doctor(shell, { FRESHET_URL: freshet.url, REDIS_URL, ELASTICSEARCH_URL, FRESHET_PREFIX });
  expect(visit.statuses).toMatchObject({ freshet: 'failed', redis: 'ok', webhooks: 'skipped', canary: 'ok' });
  expect(visit.says('freshet')).toContain('FRESHET_TOKEN');
  await tidiedAway();
});

test('the canary passes while a reindex keeps a second index, and its markers go with that index', async () => {
  const run = async (...args: string[]) => expect((await shell.run([...FRESHET, ...args], asAdmin)).code).toBe(0);
  await run('reindex', '--no-promote');
  await waitFor('the second index', async () => (await freshet.call('GET', '/api/reindex')).state === 'ready');
  expect((await doctor(shell, asAdmin)).statuses.canary).toBe('ok');
  expect(await canariesInEngine()).toEqual(Array(2).fill(expect.stringContaining('"deleted":true')));
  await run('reindex', '--cancel');
  await tidiedAway();
});

test('it does not wait for ever for a server that hangs', async () => {
  freshet.process.kill('SIGSTOP');
  const visit = await doctor(shell, asAdmin, 1).finally(() => freshet.process.kill('SIGCONT'));
  expect(visit.says('freshet')).toContain('does not answer after 1 s');
});

test('a server that has lost Redis says why, and still checks the engine', async () => {
  redis.disconnect();
  await server.stop();
  const visit = await doctor(shell, asAdmin);
  expect(visit.statuses).toMatchObject({ freshet: 'ok', redis: 'failed', 'engine health': 'ok', canary: 'skipped' });
  expect(visit.says('redis')).toContain('the connection was refused');
});
