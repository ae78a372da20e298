import { join } from 'node:path';
import { accessibilityProblems } from '@freshet/test/browser';
import { failingItems, startEngineProxy, UNPARSABLE } from '@freshet/test/engine-proxy';
import { ADMIN_TOKEN } from '@freshet/test/freshet';
import { engineUrl } from '@freshet/test/services';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createCorpus } from './corpus.ts';
import { button, searchFor, startSite } from './site.ts';

const PHONE = { width: 375, height: 740 };
const DESK = { width: 1280, height: 800 };
const PERSON = { extraHTTPHeaders: { 'X-Forwarded-User': 'ada' } };
const ADMIN = { token: ADMIN_TOKEN };

/** A name, an address, what shows once it has loaded, who looks, and a button to press. */
const PAGES = [
  ['start', '/', '.repository', {}],
  ['syntax', '/', '.repository', {}, 'Syntax help'],
  ['code', searchFor('backoff OR milestone'), '.syntax-keyword', ADMIN],
  ['commits', searchFor('backoff type:commit'), '.hit', {}],
  ['wikis', searchFor('backoff type:wiki'), '.hit', {}],
  ['nothing', searchFor('backofg lang:go'), '.empty', {}],
  ['malformed', searchFor('/(open/'), '[role=alert]', {}],
  ['file', '/file?repository=acme/api&path=src/retry.ts&q=backoff#L6-L7', 'mark .syntax-function', {}],
  ['folder', '/file?repository=acme/api', '.listing', {}],
  ['repositories', '/repositories', '.repository', PERSON],
  ['sign-in', '/sign-in', 'text=Sign in with', {}],
  ['account', '/account', 'text=laptop', PERSON],
  ['sessions', '/account', 'text=this one', ADMIN],
  ['pipeline', '/admin', 'text=0/s', ADMIN],
  ['admin-repositories', '/admin/repositories', 'table', ADMIN],
  ['add', '/admin/repositories', 'table', ADMIN, 'Add repository'],
  ['deliveries', '/admin/deliveries', 'table', ADMIN],
  ['connections', '/admin/connections', '.figures', ADMIN],
  ['dead', '/admin/dead', 'table', ADMIN],
  ['cluster', '/admin/cluster', 'main:has(progress):has([aria-label=Indices])', ADMIN],
  ['reindex', '/admin/reindex', 'text=No reindex', ADMIN],
  ['tokens', '/admin/tokens', 'table', ADMIN],
  ['new-token', '/admin/tokens', 'table', ADMIN, 'New token'],
  ['people', '/admin/people', 'table', ADMIN],
  ['audit', '/admin/audit', 'table', ADMIN],
];

let corpus;
let engine;
let site;

beforeAll(async () => {
  corpus = await createCorpus();
  engine = await startEngineProxy(engineUrl());
  engine.onBulk = failingItems(({ source }) => (source.path === 'keys.txt' ? UNPARSABLE : undefined));
  const oauth = { clientId: 'freshet', clientSecret: 'not-used-in-this-test' };
  const connections = corpus.settings.connections.map((connection) => ({ ...connection, oauth }));
  site = await startSite({
    settings: { connections, access: { proxy: { addresses: '127.0.0.1' } } },
    environment: { ELASTICSEARCH_URL: engine.url },
  });
  const { freshet } = site;
  await freshet.add(`${freshet.dataDir}/nothing`, { name: 'legacy/a-repository-whose-folder-has-gone' });
  await freshet.call('POST', '/api/tokens', { name: 'build server', repositories: ['acme/**'] });
  await freshet.request('POST', '/api/me/tokens', {
    body: { name: 'laptop' },
    token: null,
    headers: PERSON.extraHTTPHeaders,
  });
  await freshet.idle();
  for (const name of ['acme/api', 'acme/unknown', 'legacy/a-repository-whose-folder-has-gone'])
    await freshet.deliver(name);
});

afterAll(async () => {
  await site?.stop();
  await Promise.all([engine?.stop(), corpus?.remove()]);
});

test.each(PAGES)('%s is accessible in both themes, and fits a phone', async (name, address, loaded, who, opener) => {
  const page = await site.visit(address, who);
  await page.locator(loaded).first().waitFor();
  if (opener) await button(page, opener).click();
  for (const [look, colorScheme, size, rules] of [
    ['light', 'light', DESK],
    ['dark', 'dark', DESK, ['color-contrast']],
    ['phone', 'light', PHONE],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(size);
    const folder = process.env.FRESHET_TEST_SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${look}-${name}.png`) });
    expect.soft(await accessibilityProblems(page, rules), look).toEqual([]);
    expect.soft(await page.evaluate('document.documentElement.scrollWidth'), look).toBeLessThanOrEqual(size.width);
  }
});
