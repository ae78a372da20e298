import { createHmac } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createEngine } from '@freshet/engine';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createEvents } from '../../packages/monitors/src/events.ts';
import { askEngine, runCommand } from '../faults/client.ts';
import { UNAIDED } from '../faults/deployment.ts';
import { startOwnRedis } from '../faults/own-redis.ts';
import { ADMIN_TOKEN, startFreshet } from '../support/freshet.ts';
import { addRepository } from '../support/installation.ts';
import { deleteIndices, deleteIndicesLike, engineUrl, testConfig, uniquePrefix } from '../support/services.ts';
import { waitFor } from '../support/wait.ts';
import { startWebhookEndpoint } from '../support/webhook-endpoint.ts';

const LONG_AGO = { date: '2020-01-01T00:00:00Z' };
const prefix = uniquePrefix();
let redis;
let endpoint;
let freshet;

beforeAll(async () => {
  [redis, endpoint] = await Promise.all([startOwnRedis(), startWebhookEndpoint()]);
  freshet = await startFreshet({
    settings: {
      sync: { ...UNAIDED, largeDiff: 3 },
      engine: { shards: 1 },
      indexing: { exclude: ['vendor/'], maxFileBytes: 10_000 },
      monitors: { webhookHosts: [endpoint.host], eventsPerPush: 12, perOwner: 2 },
      access: { proxy: { addresses: '127.0.0.1', groupsHeader: 'X-Groups', groups: { staff: ['acme/**'] } } },
    },
    environment: { REDIS_URL: redis.url, FRESHET_PREFIX: prefix },
  });
});

afterAll(async () => {
  await freshet?.stop();
  await Promise.all([redis?.stop(), endpoint?.stop(), deleteIndices(prefix)]);
});

const as = (who) =>
  typeof who === 'object' ? { token: null, headers: { origin: freshet.url, ...who } } : { token: who };
const create = (body, who = ADMIN_TOKEN) =>
  freshet.request('POST', '/api/monitors', { body: { name: 'a monitor', ...body }, ...as(who) });
const newToken = (repositories, fields) =>
  freshet.call('POST', '/api/tokens', { name: 'watcher', repositories, ...fields });

async function watch(query, { hook, who, ...fields } = {}) {
  const { status, body } = await create({ query, webhook: hook && endpoint.url + hook, ...fields }, who);
  expect(status, body.detail).toBe(201);
  const read = async (reader = who ?? ADMIN_TOKEN, search = '') =>
    (await freshet.request('GET', `/api/monitors/${body.id}/events${search}`, as(reader))).body;
  const lines = async () => (await read()).events.map(({ path, line, text }) => `${path}:${line}:${text}`).sort();
  return { ...body, read, lines };
}

async function deliver({ name }) {
  await freshet.deliver(name);
  await freshet.idle();
}

const sent = (hook, count) =>
  waitFor(`${count} events at ${hook}`, () => endpoint.events(hook).length >= count && endpoint.events(hook));

describe('what fires', () => {
  test('each matching line that a push adds, even one that the same push takes back', async () => {
    const kept = Array.from({ length: 9 }, (_, line) => `line ${line}\n`).join('');
    const repository = await addRepository(freshet, { 'old.txt': `${kept}alpha old\n`, 'gone.txt': 'alpha gone\n' });
    const [all, narrow, elsewhere] = [
      await watch('alpha', { hook: '/alpha' }),
      await watch(`/ALPHA \\d+$/ lang:python -ignored author:"Test Author" repo:${repository.name}`),
      await watch('alpha repo:misspelt'),
    ];
    const leak = await repository.commit({ 'a.py': 'one\nALPHA 1\nalpha 2 ignored\n', 'vendor/x.py': 'alpha 3\n' });
    await repository.commit({ 'a.py': 'one\n', 'gone.txt': null, 'old.txt': null, 'moved.txt': `${kept}alpha old\n` });
    // Enough files for the backfill lane, as people really save them.
    await repository.commit({
      'windows.txt': '\ufeffalpha crlf\r\n',
      'wide.txt': Buffer.from('\ufeffone\nalpha wide\n', 'utf16le'),
      'latin.txt': Buffer.from('alpha: le café de la forêt est fermé\n', 'latin1'),
      'image.png': Buffer.from('\0\x01\x02\x03alpha\n'),
      'alpha-by-name.txt': 'nothing\n',
    });
    await deliver(repository);

    expect(await all.lines()).toEqual([
      'a.py:2:ALPHA 1',
      'a.py:3:alpha 2 ignored',
      'latin.txt:1:alpha: le café de la forêt est fermé',
      'wide.txt:2:alpha wide',
      'windows.txt:1:alpha crlf',
    ]);
    expect((await narrow.read()).events).toMatchObject([
      { repository: repository.name, sha: leak, ref: 'refs/heads/main', path: 'a.py', line: 2, ranges: [[0, 7]] },
    ]);
    expect([await elsewhere.lines(), elsewhere.problem]).toEqual([
      [],
      expect.stringContaining('None of the repositories'),
    ]);

    const ids = (await sent('/alpha', 5)).map(({ id }) => id);
    const first = await all.read(ADMIN_TOKEN, '?size=3');
    const second = await all.read(ADMIN_TOKEN, `?size=3&cursor=${first.next}`);
    expect([[...first.events, ...second.events].map(({ id }) => id), second.next]).toEqual([ids.toReversed(), null]);
    const { raw, headers, body } = endpoint.requests.find(({ path }) => path === '/alpha');
    expect(headers['x-hub-signature-256']).toBe(`sha256=${createHmac('sha256', all.secret).update(raw).digest('hex')}`);
    expect(body).toMatchObject({ text: expect.stringContaining('`ALPHA 1`'), monitor: { id: all.id, query: 'alpha' } });
    await freshet.untilMetric(6, 'freshet_monitor_events_total');
  });

  test('no backfill, reconcile, new glob, new ref or restored repository does', async () => {
    const monitor = await watch('beta');
    const repository = await addRepository(freshet, { 'a.txt': 'beta first\n' }, { tags: ['*'] });
    await repository.git('switch', '-q', '-c', 'dev');
    await repository.commit({ 'b.txt': 'beta on dev\n' }, LONG_AGO);
    await repository.git('switch', '-q', '-c', 'other', 'main');
    await repository.commit({ 'c.txt': 'beta on other\n' }, LONG_AGO);
    await repository.git('tag', 'v1', 'main');
    await freshet.call('PATCH', `/api/repositories/${repository.id}`, { branches: ['dev', 'main'] });
    await freshet.call('POST', '/api/backfill', { repositories: [repository.id], force: true });
    await freshet.idle();
    await repository.git('branch', '-m', 'dev', 'parked');
    await deliver(repository);
    await repository.git('tag', 'v2', 'parked');
    await deliver(repository);
    expect(await freshet.search('"beta on" tag:v2')).toHaveLength(1);

    await freshet.call('DELETE', `/api/repositories/${repository.id}`);
    await freshet.idle();
    await repository.commit({ 'd.txt': 'beta while removed\n' });
    await freshet.call('POST', `/api/repositories/${repository.id}/restore`, {});
    await freshet.idle();
    await repository.commit({ 'e.txt': 'beta pushed\n' });
    await deliver(repository);
    expect(await monitor.lines()).toEqual(['e.txt:1:beta pushed']);
  });

  test('a monitor of one branch fires when a merge brings the line, and a merge for what it adds itself', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'start\n' }, { branches: ['*'] });
    const [any, onMain] = [await watch('gamma'), await watch('gamma branch:main')];
    await repository.git('switch', '-q', '-c', 'dev');
    await repository.commit({ 'a.txt': 'start\ngamma from dev\n' });
    await repository.git('switch', '-q', 'main');
    await deliver(repository);
    expect([(await any.read()).events, await onMain.lines()]).toMatchObject([[{ ref: 'refs/heads/dev' }], []]);

    await repository.git('merge', '-q', '--no-ff', '--no-commit', 'dev');
    await repository.commit({ 'a.txt': 'start\ngamma from dev\ngamma in the merge\n' });
    await deliver(repository);
    const both = ['a.txt:2:gamma from dev', 'a.txt:3:gamma in the merge'];
    expect([await any.lines(), await onMain.lines()]).toEqual([both, both]);
  });

  test('a shallow source that is cut off anew fires for what it has gained', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'kappa old\n' });
    const monitor = await watch('kappa');
    const sha = await repository.commit({ 'b.txt': 'kappa new\n' });
    await writeFile(join(repository.path, '.git/shallow'), `${sha}\n`);
    await deliver(repository);
    expect(await monitor.lines()).toEqual(['b.txt:1:kappa new']);
  });

  test('a notice counts what is past the limit of a push, and names a file that is too large', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'start\n' });
    const monitor = await watch(`delta repo:${repository.name}`);
    await repository.commit({
      'many.txt': 'delta\n'.repeat(20),
      dump: `${'x'.repeat(9 * 2 ** 20)} delta\n`,
      'film.ts': Buffer.alloc(9 * 2 ** 20),
    });
    await deliver(repository);
    const { events, notices } = await monitor.read();
    expect([events.length, notices.map(({ message }) => message).sort()]).toEqual([
      12,
      [expect.stringMatching(/not read: dump\.$/), expect.stringContaining('8 more matching lines')],
    ]);
  });
});

describe('what is refused', () => {
  test.each([
    ['AKIA[0-9A-Z]{16}', expect.stringContaining('between slashes')],
    ['added:AKIA[0-9A-Z]{16}', expect.stringContaining('between slashes')],
    ['omega lang:pyton', expect.stringContaining('lang:pyton was searched as text')],
    ['omega pth:src', expect.stringContaining('pth: is no filter')],
    ['"AKIA[0-9A-Z]{16}" "lang:pyton" /AKIA[0-9A-Z]{16}/', expect.not.stringContaining('as text')],
  ])('%s is saved, with a warning if it looks like a slip', async (query, problem) => {
    expect((await watch(query)).problem ?? '').toEqual(problem);
  });

  test('a query that it cannot evaluate, and an address that is not allowed', async () => {
    const { token } = await newToken([]);
    const { token: blind } = await newToken([], { scopes: ['backfill'] });
    for (const [body, who, status, detail] of [
      [{ query: 'type:commit fix' }, token, 400, 'cannot use type:commit'],
      [{ query: 'x', webhook: 'file:///etc/hosts' }, ADMIN_TOKEN, 400, 'http://'],
      [{ query: 'x', webhook: 'https://chat.invalid/hooks/hush' }, token, 403, 'monitors.webhookHosts'],
      [{ query: 'x', webhook: `http://${endpoint.host}@chat.invalid/` }, token, 400, 'no user or password'],
      [{ query: 'x' }, null, 401, 'needs an owner'],
      [{ query: 'x' }, blind, 403, 'scope'],
    ])
      expect(await create(body, who)).toMatchObject({ status, body: { detail: expect.stringContaining(detail) } });
    const [one] = [await watch('unseen', { who: token, hook: '/hush' }), await watch('unseen', { who: token })];
    expect((await create({ query: 'x' }, token)).body.detail).toContain('monitors.perOwner');

    const { token: stranger } = await newToken(['**']);
    expect((await one.read(stranger)).status).toBe(404);
    expect((await freshet.request('DELETE', `/api/monitors/${one.id}`, as(stranger))).status).toBe(404);
    expect((await freshet.request('DELETE', `/api/monitors/${one.id}`, as(token))).status).toBe(204);
    const { records } = await freshet.call('GET', '/api/audit');
    expect(records[0]).toMatchObject({ action: 'DELETE /api/monitors/:id', details: { target: 'a monitor' } });
    expect(JSON.stringify([records, await freshet.call('GET', '/api/monitors')]) + freshet.output()).not.toContain(
      'hush',
    );
  });

  test('whatever the owner may not read when an event is made, sent or read', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'start\n' });
    const show = (visibility) => freshet.call('PATCH', `/api/repositories/${repository.id}`, { visibility });
    const { token, id } = await newToken([]);
    const monitor = await watch('epsilon', { who: token, hook: '/access' });
    await repository.push({ 'a.txt': 'epsilon while private\n' });
    await freshet.idle();
    await show('public');
    endpoint.answer = () => 307;
    await repository.push({ 'a.txt': 'epsilon while public\n' });
    const problem = async () => (await freshet.call('GET', `/api/monitors/${monitor.id}`)).problem;
    expect(await waitFor('the failure to show', problem)).toContain('307');
    expect(await monitor.lines()).toEqual(['a.txt:1:epsilon while public']);

    await show('private');
    expect([await monitor.lines(), (await monitor.read(ADMIN_TOKEN)).events]).toEqual([[], []]);
    await waitFor('the event to be withheld', () =>
      askEngine(engineUrl(), 'GET', `${prefix}-events/_count?q=state:withheld`).then(({ count }) => count),
    );
    endpoint.answer = () => 200;
    await show('public');
    expect((await monitor.read()).events).toMatchObject([{ delivery: 'withheld' }]);
    expect(await problem()).toBe(null);
    expect([endpoint.events('/access'), endpoint.events('/elsewhere')]).toEqual([[], []]);
    await freshet.call('DELETE', `/api/tokens/${id}`);
    expect([await problem(), (await monitor.read(ADMIN_TOKEN)).events]).toEqual([
      expect.stringContaining('fires no more'),
      [],
    ]);
  });

  test("an event waits while a person's access is not known, and then follows it", async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'start\n' });
    const person = (login, groups) => ({ 'x-forwarded-user': login, 'x-groups': groups });
    const ofAda = await watch('zeta', { who: person('ada', 'staff'), hook: '/ada' });
    const ofBob = await watch('zeta', { who: person('bob', 'staff'), hook: '/bob' });
    // As when both have been away for a while.
    await redis.command('DEL', ...(await redis.command('KEYS', '*{permissions}*')));
    await repository.push({ 'a.txt': 'zeta\n' });
    await freshet.idle();
    expect([(await ofAda.read(ADMIN_TOKEN)).events, endpoint.events('/ada')]).toEqual([[], []]);
    await Promise.all([ofAda.read(), ofBob.read(person('bob', ''))]);
    expect(await sent('/ada', 1)).toMatchObject([{ text: 'zeta' }]);
    await waitFor('the other to be denied', () =>
      askEngine(engineUrl(), 'GET', `${prefix}-events/_count?q=state:denied`).then(({ count }) => count),
    );
    expect([await ofBob.lines(), endpoint.events('/bob')]).toEqual([[], []]);
  });
});

describe('no event is lost', () => {
  test('to a failing endpoint, to the loss of Redis or to that of its index, and a repeat has the same id', async () => {
    const repository = await addRepository(freshet, { 'a.txt': 'eta old\n' });
    const monitor = await watch(`"eta " repo:${repository.name}`, { hook: '/faults' });
    const tries = () => endpoint.requests.filter(({ path }) => path === '/faults');
    endpoint.answer = () => 500;
    // Nobody tells of this push: the reconcile after the loss finds it.
    await repository.commit({ 'b.txt': 'eta unannounced\n' });
    await redis.command('FLUSHALL');
    await waitFor('a first try', () => tries().length > 0);
    await freshet.idle();
    const everything = await Promise.all(
      (await redis.command('KEYS', '*monitors*')).map((key) => redis.command('HGETALL', key)),
    );
    expect(JSON.stringify(everything)).toContain('b.txt');
    expect(JSON.stringify(everything)).not.toContain('unannounced');

    await deleteIndicesLike(`${prefix}-events-*`);
    await waitFor('the event to be back', async () => (await monitor.lines()).length > 0);
    // An engine that cannot note what was sent is no reason to send it again.
    const block = (value) =>
      askEngine(engineUrl(), 'PUT', `${prefix}-events/_settings`, { 'index.blocks.write': value });
    const searches = async () =>
      (await askEngine(engineUrl(), 'GET', `${prefix}-events/_stats/search`))._all.total.search.query_total;
    await block(true);
    endpoint.answer = () => 200;
    await sent('/faults', 1);
    const soFar = await searches();
    await waitFor('further looks for unsent events', async () => (await searches()) >= soFar + 3);
    await block(null);
    await waitFor('it to be noted', async () => (await monitor.read()).events[0].delivery === 'sent');
    expect(endpoint.events('/faults')).toEqual(tries()[0].body.events);
    expect(await monitor.lines()).toEqual(['b.txt:1:eta unannounced']);
  });

  test('to a force push after the mirror was lost, which fires no old history either', async () => {
    const repository = await addRepository(freshet, {});
    await repository.commit({ 'a.txt': 'theta old\n' }, LONG_AGO);
    await repository.commit({ 'b.txt': 'plain\n' }, LONG_AGO);
    await deliver(repository);
    const monitor = await watch('theta', { name: 'Theta' });
    await repository.git('reset', '-q', '--hard', 'HEAD~');
    const sha = await repository.commit({ 'b.txt': 'theta \x1b[31mamended\n' });
    await rm(join(freshet.dataDir, 'mirrors'), { recursive: true, maxRetries: 3 });
    await deliver(repository);
    expect(await runCommand(freshet, 'monitor', 'events', 'Theta')).toEqual({
      code: 0,
      stdout: `${repository.name}:${sha.slice(0, 7)}:b.txt:1:theta \\x1b[31mamended\n`,
    });
    expect((await runCommand(freshet, 'monitor', 'delete', monitor.id)).code).toBe(0);
    const { stdout: id } = await runCommand(freshet, 'monitor', 'create', 'Iota', 'iota -path:test');
    const { stdout: listed } = await runCommand(freshet, 'monitor', 'list');
    expect(listed).toMatch(new RegExp(`${id.trim()} +Iota +admin +- +iota -path:test\n$`));
    expect(listed).not.toContain('Theta');
  });
});

test("the sweep deletes old events and a deleted monitor's, but none that is still to be sent", async () => {
  const config = testConfig({}, { FRESHET_PREFIX: `${prefix}-swept` });
  const [engine, client] = [createEngine(config), new Redis(redis.url)];
  onTestFinished(() => Promise.all([engine.client.close(), client.quit()]));
  const events = createEvents(engine, { redis: client, prefix: config.prefix });
  const event = (id, state, created_at, monitor_id = 'live') => ({
    id,
    state,
    created_at,
    monitor_id,
    repository_id: 'r',
    sequence: 0,
    content: null,
  });
  await events.write([
    event('old', 'sent', 1),
    event('owed', 'unsent', 1),
    event('young', 'kept', 3),
    event('orphan', 'kept', 3, 'gone'),
  ]);
  await events.sweep(2, async () => ['live']);
  await engine.client.indices.refresh({ index: `${config.prefix}-events` });
  const left = [...(await events.read('live', ['r'], 9)), ...(await events.read('gone', ['r'], 9))];
  expect(left.map(({ id }) => id)).toEqual(['young', 'owed']);
});
