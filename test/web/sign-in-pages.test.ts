import { startEngineProxy } from '@freshet/test/engine-proxy';
import { ADMIN_TOKEN } from '@freshet/test/freshet';
import { engineUrl } from '@freshet/test/services';
import { waitFor } from '@freshet/test/wait';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { CLIENT } from '../sign-in/authorization-server.ts';
import { startIdentityProvider } from '../sign-in/identity-provider.ts';
import { becomes, button, confirm, link, repositoryWith, row, searchFor, startSite, titles } from './site.ts';

// The account page and the admin's People, Tokens and Audit log, where visitors without a sign-in may search.

const FILE = '/file?repository=acme/vault&path=keys.txt#L1';
let idp;
let engine;
let site;
let freshet;
let repository;

beforeAll(async () => {
  [idp, engine] = await Promise.all([startIdentityProvider(), startEngineProxy(engineUrl())]);
  const sso = { ...CLIENT, name: 'sso', title: 'Acme SSO', issuer: idp.issuer, groups: { '*': ['acme/**'] } };
  site = await startSite({
    settings: { access: { oidc: [sso, { ...sso, name: 'partner', title: 'Partner' }] } },
    environment: { ELASTICSEARCH_URL: engine.url },
  });
  freshet = site.freshet;
  repository = await repositoryWith({ 'keys.txt': 'the combination\n' });
  await freshet.add(repository.path, { name: 'acme/vault' });
  await freshet.idle();
});

afterAll(async () => {
  await site?.stop();
  await Promise.all([repository?.remove(), idp?.stop(), engine?.stop()]);
});

const dialog = (page) => page.getByRole('dialog').last();
const asAdmin = (address) => site.visit(address, { token: ADMIN_TOKEN });

function signedIn(login, returnTo = '/account', claims = {}) {
  idp.oauth.present = { sub: login, claims: { preferred_username: login, ...claims } };
  return site.visit(`/auth/sso?${new URLSearchParams({ returnTo })}`, { otherOrigins: [idp.issuer] });
}

/** Puts the registry's writes to the engine through `intercept`, until the function that it gives is called. */
function onSaving(intercept) {
  engine.onRequest = (exchange) =>
    String(exchange.headers['x-opaque-id']).endsWith('/registry') ? intercept(exchange) : exchange.forward();
  const mend = () => {
    engine.onRequest = undefined;
  };
  onTestFinished(mend);
  return mend;
}

/** The button's first try gets a 503, which the dialog shows. The second is sent from the same dialog. */
async function failsThenWorks(within, name) {
  const page = within.page();
  const mend = onSaving(async () => 'cut');
  await confirm(within, name);
  await dialog(page).getByRole('alert').getByText('Send the request again').waitFor();
  mend();
  // The alert goes as soon as the second try is sent, which the caller's next fault must not hit.
  const done = page.waitForResponse((response) => response.request().method() !== 'GET' && response.ok());
  await button(dialog(page), name).click();
  await done;
  await page.getByRole('alert').waitFor({ state: 'detached' });
}

describe('a session', () => {
  test('that an admin ends is said to have ended, and a new sign-in returns to the same search', async () => {
    const page = await signedIn('ada', searchFor('nowhere'));
    await page.getByText('Nothing matches').waitFor();
    const admin = await asAdmin('/admin/people');
    await failsThenWorks(row(admin, 'ada on sso'), 'Sign out');
    await admin.getByText('The sessions of ada have ended.').waitFor();
    await becomes(() => row(admin, 'ada on sso').locator('[data-heading=Sessions]').innerText(), '0');

    await page.getByRole('combobox').first().fill('combination');
    await page.getByText('You were signed out.').waitFor();
    expect([await page.getByText('Nothing matches').count(), await link(page, 'ada').count()]).toEqual([0, 0]);
    await page.goto(searchFor('combination'));
    await page.getByText('You were signed out.').waitFor();
    await link(page, 'Sign in with Acme SSO').click();
    await becomes(() => titles(page), ['keys.txt']);
  });

  test('whose cookie has expired is said to have ended, and its reader can go on without', async () => {
    const page = await signedIn('bo', searchFor('combination'));
    await becomes(() => titles(page), ['keys.txt']);
    await page.context().clearCookies();
    await link(page, 'Repositories').click();
    await button(page, 'Continue without signing in').click();
    await page.getByRole('heading', { name: 'Repositories', exact: true }).waitFor();
  });

  test('is not called ended for good until the engine has that too', async () => {
    const page = await signedIn('cy');
    const mend = onSaving(async () => 'cut');
    await button(page, 'Sign out').click();
    await dialog(page).getByText('losing Redis now would undo it').waitFor();
    await button(dialog(page), 'Try again').click();
    await dialog(page).getByRole('alert').getByText('Send the request again').waitFor();
    mend();
    await button(dialog(page), 'Try again').click();
    await page.getByRole('heading', { name: 'Search your code' }).waitFor();
    expect(await page.context().cookies()).toEqual([]);
  });

  test('that is declined at the provider and begun again reaches the file that was wanted', async () => {
    idp.oauth.present = undefined;
    const page = await site.visit(`/sign-in?${new URLSearchParams({ returnTo: FILE })}`, {
      otherOrigins: [idp.issuer],
    });
    await link(page, 'Sign in with Acme SSO').click();
    await link(page, 'Back to sign-in').click();
    idp.oauth.present = { sub: 'di', claims: {} };
    await link(page, 'Sign in with Acme SSO').click();
    await page.locator('.line.selected', { hasText: 'the combination' }).waitFor();
  });
});

describe('the account page', () => {
  test('says what came of refreshing the permissions', async () => {
    const page = await signedIn('ed');
    const refresh = async (outcome) => {
      await button(page, 'Refresh permissions').click();
      await dialog(page).getByText(outcome).waitFor();
      await button(dialog(page), 'Close').click();
    };
    await refresh('Your permissions are up to date.');
    idp.isDown = true;
    onTestFinished(() => {
      idp.isDown = false;
    });
    await refresh(/Acme SSO.*502/);
    await page.route('/api/me/refresh', (route) => route.abort());
    await refresh('Freshet does not answer');
  });

  test('shows why Unlink, End and Revoke failed, and lets each be tried again', async () => {
    await signedIn('fay');
    const page = await signedIn('fay');
    await page.request.post('/api/me/tokens', { data: { name: 'laptop' } });
    await link(page, 'Link your Partner account').click();
    await failsThenWorks(row(page, 'Partner'), 'Unlink');
    await failsThenWorks(page.getByRole('table', { name: 'Sessions' }), 'End');
    await failsThenWorks(row(page, 'laptop'), 'Revoke');
    await page.getByText('You have no tokens.').waitFor();
    expect([await button(page, 'End').count(), await button(page, 'Unlink').count()]).toEqual([0, 0]);
  });
});

describe('a new token', () => {
  test('says how many repositories it reads, and which glob matches none', async () => {
    const page = await asAdmin('/admin/tokens');
    await button(page, 'New token').click();
    await page.getByLabel('Name').fill('mistaken');
    await dialog(page).getByLabel('Repositories', { exact: true }).fill('!acme');
    await button(page, 'Create').click();
    await dialog(page).getByRole('alert').getByText('negation').waitFor();
    await dialog(page).getByLabel('Repositories', { exact: true }).fill('acme');
    await button(page, 'Create').click();
    await dialog(page)
      .getByText('It reads 0 repositories. No repository matches acme. For all under acme, write acme/**.')
      .waitFor();
    await button(page, 'Done').click();
    await row(page, 'mistaken').getByText('0 repositories').waitFor();
  });

  test.each([
    ['Cancel', (page) => button(page, 'Cancel').click()],
    ['closing the tab', (page) => page.goto('about:blank')],
  ])('does not stay alive after %s during a slow Create', async (name, leave) => {
    const page = await asAdmin('/admin/tokens');
    const isListed = async () => (await freshet.call('GET', '/api/tokens')).tokens.some((token) => token.name === name);
    let release;
    const held = new Promise((resolve) => (release = resolve));
    onSaving(({ forward }) => held.then(() => forward()));
    await button(page, 'New token').click();
    await page.getByLabel('Name').fill(name);
    await button(page, 'Create').click();
    await waitFor('the token to be made', isListed);
    await leave(page);
    // By the end of another request, Freshet has heard of a connection that was closed before it.
    expect(await isListed()).toBe(true);
    release();
    await becomes(isListed, false);
  });
});

test('an admin revokes one personal token and removes a person, and the audit log tells that in words', async () => {
  const person = await signedIn('mallory', '/account', { name: 'admin' });
  const make = async (name) => (await (await person.request.post('/api/me/tokens', { data: { name } })).json()).token;
  const [lost, kept] = [await make('lost phone'), await make('desk')];
  await freshet.request('POST', '/api/pause', { token: kept });

  const page = await asAdmin('/admin/people');
  await link(row(page, 'mallory on sso'), '2').click();
  await failsThenWorks(row(page, 'lost phone'), 'Revoke');
  const statuses = [lost, kept].map(async (token) => (await freshet.request('GET', '/api/me', { token })).status);
  expect(await Promise.all(statuses)).toEqual([401, 200]);
  await link(page, 'People').click();
  await failsThenWorks(row(page, 'mallory on sso'), 'Remove');

  await link(page, 'Audit log').click();
  await page.getByLabel('Find a record').fill('mallory');
  await row(page, 'mallory on sso, with the token “desk”').getByText('refused').waitFor();
  const revoked = row(page, 'Revoke a token').filter({ hasText: 'target: lost phone · owner: mallory on sso' });
  await revoked.getByText('The admin token').first().waitFor();
  // Those rows show before the filter has taken the others away.
  await becomes(async () => /\/api\/|[0-9a-f]{20}/.test(await page.getByRole('table').innerText()), false);
  await page.getByLabel('Log', { exact: true }).selectOption('reads');
  await page.getByText('Searches and file reads are not being recorded.').waitFor();
});
