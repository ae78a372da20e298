import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connectionTo, deliver, host, removeRepositories, repositoryWith } from '../forges/deliveries.ts';
import { jsonOf } from '../forges/dialects.ts';
import { runWith, tracesOf } from '../forges/inspection.ts';
import { expectNoLeaks } from '../search/leaks.ts';
import { startFreshet } from '../support/freshet.ts';
import { redisUrl } from '../support/services.ts';
import { waitFor } from '../support/wait.ts';
import { CLIENT } from './authorization-server.ts';
import { GUEST, REPORTER, startForge } from './forge-accounts.ts';
import { comesToBe, comesToFind, cookieOf, found, scriptOf, userAgent } from './user-agent.ts';

// `hub` and `lab` keep the default age of ten minutes, so what changes there was not merely due. `brief` has seconds.
const BRIEF_SECONDS = 4;
const OPEN = 'hub/acme/open';
const forges = {};
let hub;
let lab;
let brief;
let freshet;

beforeAll(async () => {
  [hub, lab, brief] = await Promise.all(['github', 'gitlab', 'github'].map(startForge));
  Object.assign(forges, { hub, lab, brief });
  const wiki = await repositoryWith('needle');
  const members = { repository_access_level: 'private', wiki_access_level: 'private' };
  await host(hub.forge, 'acme/open', 'needle', { visibility: 'public' });
  // The same id on two forges.
  await host(hub.forge, 'acme/api', 'needle', { id: 1, wiki });
  await host(lab.forge, 'acme/app', 'needle', { id: 1, wiki });
  await host(hub.forge, 'acme/billing', 'needle');
  await host(hub.forge, 'acme/shared', 'inner', { visibility: 'internal' });
  await host(lab.forge, 'acme/shared', 'inner', {
    visibility: 'internal',
    wiki,
    extra: { wiki_access_level: 'private' },
  });
  await host(lab.forge, 'acme/members', 'inner', { visibility: 'internal', extra: members });
  for (const name of ['a', 'b', 'c']) await host(brief.forge, `acme/${name}`, 'brief');
  const rules = { admins: ['Root'], adminGroups: 'acme/operators' };
  const connections = [
    connectionTo('hub', 'github', hub.forge, { owners: 'acme', oauth: { ...CLIENT, ...rules } }),
    connectionTo('lab', 'gitlab', lab.forge, { owners: 'acme', oauth: { ...CLIENT, ...rules } }),
    connectionTo('brief', 'github', brief.forge, {
      owners: 'acme',
      oauth: { ...CLIENT, permissionsMaxAgeSeconds: BRIEF_SECONDS },
    }),
    connectionTo('wrong', 'github', hub.forge, { oauth: { ...CLIENT, clientSecret: 'mistyped' } }),
    connectionTo('staff', 'github', hub.forge, { oauth: { ...CLIENT, requiredGroups: 'acme' } }),
    connectionTo('generous', 'gitlab', lab.forge, { oauth: { ...CLIENT, internal: true } }),
  ];
  freshet = await startFreshet({
    settings: { connections, sync: { pollSeconds: 1_000_000 }, search: { requestsPerMinute: 0 } },
    environment: { FRESHET_LOG_LEVEL: 'debug' },
  });
  await freshet.idle();
});

afterAll(async () => {
  await freshet?.stop();
  await Promise.all([...Object.values(forges).map(({ forge }) => forge.stop()), removeRepositories()]);
});

async function signIn(name, user, { browser = userAgent(freshet.url), query = '' } = {}) {
  (forges[name] ?? hub).oauth.present = user;
  return { ...browser, last: await browser.visit(`/auth/${name}${query}`) };
}

async function signedIn(name, user) {
  const browser = await signIn(name, user);
  await comesToBe(browser, 'current');
  return browser;
}

/** Gives the callback's URL without visiting it. */
async function untilReturn(browser, user) {
  hub.oauth.present = user;
  const authorize = (await browser.request('GET', '/auth/hub')).headers.get('location');
  return new URL((await browser.request('GET', authorize)).headers.get('location'));
}

describe('GitHub', () => {
  test('a person reads the code and wikis of their repositories, by id on that forge alone', async () => {
    const ada = await signedIn('hub', hub.user('ada', { 'acme/api': 1 }));
    expect(ada.last.headers.get('location')).toBe('/');
    expect([...ada.cookies.keys()]).toEqual(['freshet_session']);
    expect(await ada.me()).toMatchObject({ kind: 'person', name: 'ada', admin: false, hasAccount: true, notice: null });
    expect(await found(ada)).toEqual(['hub/acme/api', OPEN]);
    expect(await found(ada, 'type:wiki needle')).toEqual(['hub/acme/api']);
  });

  test("internal repositories are for the enterprise's members", async () => {
    expect(await found(await signedIn('hub', hub.user('in')), 'inner')).toEqual(['hub/acme/shared']);
    expect(await found(await signedIn('hub', hub.user('out', {}, { external: true })), 'inner')).toEqual([]);
  });

  test("a billing manager is not in the organization's group", async () => {
    const statusAs = async (organizationRole) =>
      (await signIn('staff', hub.user('payer', {}, { groups: ['acme'], organizationRole }))).last.status;
    expect([await statusAs('member'), await statusAs('billing_manager')]).toEqual([302, 403]);
  });

  test("a token that never expires is used as it is, as an OAuth app's", async () => {
    hub.oauth.expiresIn = undefined;
    onTestFinished(() => {
      hub.oauth.expiresIn = 7200;
    });
    expect(await found(await signedIn('hub', hub.user('lasting', { 'acme/api': 1 })))).toContain('hub/acme/api');
  });
});

describe('GitLab', () => {
  test.each([
    ['a guest', { 'acme/app': GUEST }, {}, ['lab/acme/shared'], ['lab/acme/app']],
    ['a reporter', { 'acme/app': REPORTER }, {}, ['lab/acme/app', 'lab/acme/shared'], ['lab/acme/app']],
    ['an external user', {}, { external: true }, [], []],
    [
      'a guest of internal projects',
      { 'acme/members': GUEST, 'acme/shared': GUEST },
      {},
      ['lab/acme/members', 'lab/acme/shared'],
      ['lab/acme/shared'],
    ],
    [
      'an external guest of internal projects',
      { 'acme/members': GUEST, 'acme/shared': GUEST },
      { external: true },
      [],
      ['lab/acme/shared'],
    ],
    ['an external reporter', { 'acme/shared': REPORTER }, { external: true }, ['lab/acme/shared'], ['lab/acme/shared']],
    ['a reporter whom the policy bars', { 'acme/app': REPORTER }, { barredFrom: ['acme/app', 'acme/shared'] }, [], []],
  ])('%s reads code and wikis by their own rules', async (_who, roles, fields, code, wikis) => {
    const browser = await signedIn('lab', lab.user('someone', roles, fields));
    expect(await found(browser, `(needle OR inner) -repo:${OPEN}`)).toEqual(code);
    expect(await found(browser, 'type:wiki needle')).toEqual(wikis);
    expect(await found(browser, `type:commit -repo:${OPEN}`)).toEqual(code);
  });

  test('code that was closed to non-members is withheld before Freshet hears of the change', async () => {
    const { extra } = lab.forge.repositories.find(({ path }) => path === 'acme/shared');
    extra.repository_access_level = 'private';
    onTestFinished(() => delete extra.repository_access_level);
    expect(await found(await signedIn('lab', lab.user('early')), 'inner')).toEqual([]);
  });

  test('the setting "internal" is not for external users', async () => {
    const reads = async (external) => {
      lab.oauth.present = lab.user('anyone', {}, { external });
      const browser = userAgent(freshet.url);
      await browser.visit('/auth/generous');
      await comesToBe(browser, 'current');
      return found(browser, 'inner');
    };
    expect([await reads(false), await reads(true)]).toEqual([['hub/acme/shared', 'lab/acme/shared'], []]);
  });
});

describe('the way to the forge and back', () => {
  test('it asks with a fresh state and PKCE, and returns to the page that was wanted', async () => {
    const leave = async () =>
      new URL((await userAgent(freshet.url).request('GET', '/auth/lab')).headers.get('location'));
    const [first, second] = [await leave(), await leave()];
    expect(Object.fromEntries(first.searchParams)).toMatchObject({
      redirect_uri: `${freshet.url}/auth/lab/callback`,
      response_type: 'code',
      scope: 'read_api',
      code_challenge_method: 'S256',
    });
    expect(first.searchParams.get('state')).not.toBe(second.searchParams.get('state'));
    const query = `?${new URLSearchParams({ returnTo: '/?q=a%20b#L3' })}`;
    expect((await signIn('lab', lab.user('back'), { query })).last.headers.get('location')).toBe('/?q=a%20b#L3');
  });

  test('it never returns to another site', async () => {
    const { last } = await signIn('hub', hub.user('lured'), { query: '?returnTo=//elsewhere.example/' });
    expect(last.headers.get('location')).toBe('/');
  });

  test.each([
    ['a forged state', (url) => url.searchParams.set('state', 'forged')],
    ['no state', (url) => url.searchParams.delete('state')],
    ["another provider's callback", (url) => Object.assign(url, { pathname: '/auth/staff/callback' })],
    ["another browser's state", (_url, browser) => browser.cookies.clear()],
    ['a forged cookie', (_url, { cookies }) => cookies.set([...cookies.keys()][0], 'forged')],
    [
      "another attempt's code",
      async (url) => {
        const stolen = await untilReturn(userAgent(freshet.url), hub.user('victim'));
        url.searchParams.set('code', stolen.searchParams.get('code'));
      },
    ],
  ])('%s is refused', async (_what, tamper) => {
    const browser = userAgent(freshet.url);
    const callback = await untilReturn(browser, hub.user('mallory'));
    await tamper(callback, browser);
    expect((await browser.request('GET', callback.href)).status).toBe(400);
    expect((await browser.me()).kind).toBe('anonymous');
  });

  test('two tabs can sign in at once, and neither return works twice', async () => {
    const [browser, user] = [userAgent(freshet.url), hub.user('tabs')];
    const callbacks = [await untilReturn(browser, user), await untilReturn(browser, user)];
    const copy = userAgent(freshet.url);
    for (const [name, value] of browser.cookies) copy.cookies.set(name, value);
    for (const { href } of callbacks) expect((await browser.request('GET', href)).status).toBe(302);
    expect((await copy.request('GET', callbacks[0].href)).status).toBe(400);
  });

  test.each([
    ['hub', false, 403, 'did not allow the sign-in (access_denied)'],
    ['wrong', true, 400, 'incorrect_client_credentials'],
    ['staff', true, 403, 'none of the groups'],
    ['nowhere', true, 404, '/auth/hub'],
  ])('a failure at /auth/%s says why', async (name, agrees, status, reason) => {
    const browser = await signIn(name, agrees ? hub.user('<b>') : undefined, {
      browser: userAgent(freshet.url, { accept: 'text/html' }),
    });
    expect(browser.last).toMatchObject({ status, body: expect.stringContaining(reason) });
    expect(browser.last.body).not.toContain('<b>');
    expect(browser.cookies.size).toBe(0);
  });

  test('a browser on localhost moves to the address that the forge returns to', async () => {
    const { headers } = await userAgent(freshet.url.replace('127.0.0.1', 'localhost')).request('GET', '/auth/hub?a=b');
    expect(headers.get('location')).toBe(`${freshet.url}/auth/hub?a=b`);
  });
});

describe('one person on several forges', () => {
  test('a linked account adds its repositories, signs in as the same person, and can be unlinked', async () => {
    const onLab = lab.user('grace', { 'acme/app': REPORTER });
    const browser = await signedIn('hub', hub.user('grace', { 'acme/api': 1 }));
    await signIn('lab', onLab, { browser });
    await comesToFind(browser, ['hub/acme/api', OPEN, 'lab/acme/app']);
    expect((await (await signedIn('lab', onLab)).me()).id).toBe((await browser.me()).id);
    expect((await browser.request('DELETE', '/api/me/identities/lab')).status).toBe(204);
    expect(await found(browser)).toEqual(['hub/acme/api', OPEN]);
    expect((await browser.request('DELETE', '/api/me/identities/hub')).status).toBe(409);
  });

  test('an account that has a person of its own joins another only when asked to', async () => {
    const [onHub, onLab] = [hub.user('twice'), lab.user('twice')];
    const earlier = await signedIn('lab', onLab);
    const script = await scriptOf(earlier, freshet.url);
    const switched = await signIn('lab', onLab, { browser: await signedIn('hub', onHub) });
    expect((await switched.me()).id).toBe((await earlier.me()).id);
    const linked = await signIn('lab', onLab, { browser: await signedIn('hub', onHub), query: '?link=true' });
    expect((await linked.me()).identities.map(({ provider }) => provider)).toEqual(['hub', 'lab']);
    expect((await script.request('GET', '/api/me')).status).toBe(401);
    expect((await signIn('lab', lab.user('third'), { browser: linked, query: '?link=true' })).last.status).toBe(409);
  });

  test('over plain HTTP, a link is asked for unless it began on a page of Freshet', async () => {
    const browser = await signedIn('hub', hub.user('plain'));
    const leave = (referer) =>
      browser.request('GET', '/auth/lab?link=true', { headers: { accept: 'text/html', referer } });
    for (const referer of ['', 'http://elsewhere.example/']) {
      expect(await leave(referer)).toMatchObject({
        status: 200,
        body: expect.stringContaining('href="/auth/lab?link=true"'),
      });
    }
    expect((await leave(`${freshet.url}/auth/lab?link=true`)).status).toBe(302);
  });

  test('another site cannot start a link', async () => {
    const victim = await signedIn('hub', hub.user('target'));
    const lured = userAgent(freshet.url, { 'sec-fetch-site': 'cross-site' });
    lured.cookies.set('freshet_session', victim.cookies.get('freshet_session'));
    const { id } = await victim.me();
    await signIn('lab', lab.user('planted'), { browser: lured, query: '?link=true' });
    const { people } = await freshet.call('GET', '/api/people');
    expect(people.find((person) => person.id === id.split(':')[1]).identities).toHaveLength(1);
  });
});

describe('changes on the forge', () => {
  test.each([
    ['hub', 'acme/api', 'membership', { action: 'removed' }],
    ['lab', 'acme/app', 'Member Hook', { event_name: 'user_remove_from_group' }],
  ])('a membership webhook of %s withdraws access, from a personal token too', async (name, path, event, payload) => {
    const user = forges[name].user('leaver', { [path]: REPORTER });
    const browser = await signedIn(name, user);
    const script = await scriptOf(browser, freshet.url);
    expect(await found(script)).toContain(`${name}/${path}`);
    user.roles = {};
    expect((await deliver(freshet, name, event, payload)).status).toBe(202);
    await comesToFind(script, [OPEN]);
    expect(await found(browser)).toEqual([OPEN]);
  });

  test('a new repository reaches its members, and a switch to private holds before any new listing', async () => {
    const [member, other] = [hub.user('member', { 'acme/new': 1 }), hub.user('other')];
    const [inside, outside] = [await signedIn('hub', member), await signedIn('hub', other)];
    const repository = await host(hub.forge, 'acme/new', 'novel', { visibility: 'internal' });
    const announce = () => deliver(freshet, 'hub', 'repository', { repository: jsonOf('github', repository) });
    await announce();
    await comesToFind(outside, ['hub/acme/new'], 'novel');
    other.intercept = () => ({ status: 502 });
    repository.visibility = 'private';
    await announce();
    await freshet.idle();
    expect(await found(outside, 'novel')).toEqual([]);
    await comesToFind(inside, ['hub/acme/new'], 'novel');
  });

  test.each(['hub', 'lab'])('on %s, admins are named by login or group, for as long as that holds', async (name) => {
    expect((await (await signedIn(name, forges[name].user('root'))).me()).admin).toBe(true);
    const user = forges[name].user('operator', {}, { groups: ['acme/a', 'acme/b', 'acme/operators'] });
    const browser = await signedIn(name, user);
    const [plain, mighty] = [
      await scriptOf(browser, freshet.url),
      await scriptOf(browser, freshet.url, { admin: true }),
    ];
    const statuses = () =>
      Promise.all([browser, plain, mighty].map(async (one) => (await one.request('GET', '/api/status')).status));
    expect(await statuses()).toEqual([200, 403, 200]);
    expect(await found(plain)).toEqual([OPEN]);
    expect((await browser.request('POST', '/api/sign-in-links')).status).toBe(403);
    user.groups = [];
    await browser.request('POST', '/api/me/refresh');
    await waitFor('the admin to be none', async () => (await statuses()).join() === '403,403,403');
  });

  test.each(['hub', 'lab'])(
    'on %s, an expired token is renewed, and a revoked one ends access at once',
    async (name) => {
      const { oauth } = forges[name];
      const user = forges[name].user('renewing');
      const browser = await signedIn(name, user);
      for (const path of ['acme/api', 'acme/app']) user.roles[path] = REPORTER;
      for (const _round of [1, 2]) {
        const before = oauth.renewals;
        oauth.expireAccess(user);
        await browser.request('POST', '/api/me/refresh');
        await waitFor('a renewal', async () => oauth.renewals === before + 1 && (await found(browser)).length === 2);
      }
      oauth.revoke(user);
      await browser.request('POST', '/api/me/refresh');
      expect((await comesToBe(browser, 'signed-out')).notice).toContain(`/auth/${name}`);
      expect(await found(browser)).toEqual([OPEN]);
      await comesToBe(await signIn(name, user, { browser }), 'current');
    },
  );

  test('a search asks the forge nothing, and does not wait for a listing under way', async () => {
    const user = hub.user('patient', { 'acme/api': 1 });
    const browser = await signedIn('hub', user);
    let release;
    user.intercept = () => new Promise((resolve) => (release = resolve));
    await deliver(freshet, 'hub', 'team', {});
    await waitFor('the listing to hang', () => release);
    const before = user.requests;
    for (const _round of [1, 2, 3]) expect(await found(browser)).toContain('hub/acme/api');
    expect(user.requests).toBe(before);
    user.intercept = undefined;
    release();
  });
});

describe.concurrent('the maximum age', () => {
  const ALL = { 'acme/a': 1, 'acme/b': 1, 'acme/c': 1 };
  const NAMES = Object.keys(ALL).map((path) => `brief/${path}`);
  let turn = Promise.resolve();

  /** The stand-in has one keyboard. */
  function inTurn(user) {
    turn = turn.then(() => signedIn('brief', user));
    return turn;
  }

  test('a listing that fails on a later page grants nothing, and the notice says why', async () => {
    const user = brief.user('partial', { ...ALL });
    const browser = await inTurn(user);
    await comesToFind(browser, NAMES, 'brief');
    user.intercept = ({ url }) => (url.searchParams.has('page') ? { status: 500 } : undefined);
    await comesToBe(browser, 'unreachable');
    const { headers, body } = await browser.request('GET', '/api/search?q=brief+OR+needle');
    expect(body.results.map(({ repository }) => repository)).toEqual([OPEN]);
    expect(body.notice).toMatch(/has not confirmed your access in the last 4 seconds.*page 2.*500/);
    expect(headers.get('freshet-permissions')).toBe('unreachable');
    user.intercept = undefined;
    await comesToFind(browser, NAMES, 'brief');
  });

  test('a rate limit is waited out, whatever asks for a refresh meanwhile', async () => {
    const user = brief.user('limited', { ...ALL });
    const browser = await inTurn(user);
    const times = [];
    user.intercept = ({ at }) => (times.push(at) === 1 ? { status: 403, headers: { 'retry-after': '5' } } : undefined);
    await waitFor('the limit', async () => (await browser.me()) && times.length > 0);
    await deliver(freshet, 'brief', 'team', {});
    await browser.request('POST', '/api/me/refresh');
    await waitFor('a further request', async () => (await browser.me()) && times.length > 1);
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(4990);
    await freshet.untilMetric(1, 'freshet_permission_refreshes_total', 'rate-limited');
  });

  test('someone who is away costs no requests, and is refreshed on their return', async () => {
    const [away, busy] = [brief.user('away', { ...ALL }), brief.user('busy')];
    const [returning, working] = [await inTurn(away), await inTurn(busy)];
    const redis = new Redis(redisUrl());
    const due = `${freshet.prefix}:v1:{permissions}:brief:due`;
    await waitFor('the account to go idle', async () => (await redis.zscore(due, String(away.id))) === null).finally(
      () => redis.disconnect(),
    );
    const [before, busyBefore] = [away.requests, busy.requests];
    await deliver(freshet, 'brief', 'team', {});
    await waitFor('others to be refreshed', async () => (await working.me()) && busy.requests >= busyBefore + 6);
    expect(away.requests).toBe(before);
    const { headers, body } = await returning.request('GET', '/api/search?q=brief');
    expect([headers.get('freshet-permissions'), body.total]).toEqual(['refreshing', 0]);
    await comesToFind(returning, NAMES, 'brief');
  });

  /** What a worker does to an account that has gone idle, without the twenty minutes. */
  async function forget(name, { id }) {
    const redis = new Redis(redisUrl());
    const base = `${freshet.prefix}:v1:{permissions}:${name}:`;
    await redis.multi().zrem(`${base}due`, id).del(`${base}account:${id}`).exec();
    redis.disconnect();
  }

  test("the command waits for the refresh when its token's owner was away", async () => {
    const user = hub.user('scripted', { 'acme/billing': 1 });
    const { token } = await scriptOf(await signedIn('hub', user), freshet.url);
    await forget('hub', user);
    const { stdout } = await runWith({ FRESHET_URL: freshet.url, FRESHET_TOKEN: token }, 'search', 'needle');
    expect(stdout).toContain('hub/acme/billing:Home.md:1:needle');
  });

  test('clients are not kept waiting for a forge that does not answer', async () => {
    const user = lab.user('waiting');
    const browser = await signedIn('lab', user);
    let release;
    const held = new Promise((resolve) => (release = resolve));
    user.intercept = () => held;
    await forget('lab', user);
    expect((await comesToBe(browser, 'unreachable')).notice).toContain('has not confirmed');
    release();
    await comesToBe(browser, 'current');
  });

  test('a blocked account loses access, and regains it without a new sign-in', async () => {
    const user = brief.user('blocked', { ...ALL });
    const browser = await inTurn(user);
    user.intercept = () => ({ status: 403 });
    expect((await comesToBe(browser, 'signed-out')).notice).toContain('may be blocked');
    user.intercept = undefined;
    await comesToFind(browser, NAMES, 'brief');
  });
});

test("no forge's token or client secret is in Redis, the engine or the log", async () => {
  const traces = Object.values(await tracesOf(freshet)).join('\n');
  expect(traces).toContain('identity:hub:');
  for (const secret of [CLIENT.clientSecret, ...Object.values(forges).flatMap(({ oauth }) => oauth.issued)]) {
    expect(traces.includes(secret), secret).toBe(false);
  }
});

test('no read route leaks to a signed-in person, or through their token', async () => {
  const browser = await signedIn('hub', hub.user('curious', { 'acme/api': 1 }));
  const { token } = await scriptOf(browser, freshet.url);
  const callers = [cookieOf(browser), { authorization: `Bearer ${token}` }];
  await expectNoLeaks(freshet, callers, { hidden: ['hub/acme/billing', 'lab/acme/app'] });
});
