import { failingItems, startEngineProxy, UNPARSABLE } from '@freshet/test/engine-proxy';
import { ADMIN_TOKEN } from '@freshet/test/freshet';
import { addRepository } from '@freshet/test/installation';
import { engineUrl } from '@freshet/test/services';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { becomes, button, confirm, link, repositoryWith, row, startSite, titles } from './site.ts';

let proxy;
let site;

beforeAll(async () => {
  proxy = await startEngineProxy(engineUrl());
  site = await startSite({ environment: { ELASTICSEARCH_URL: proxy.url } });
});

afterEach(() => {
  proxy.onBulk = undefined;
  proxy.onRequest = undefined;
});

afterAll(async () => {
  await site?.stop();
  await proxy?.stop();
});

const asAdmin = (address) => site.visit(address, { token: ADMIN_TOKEN });

test('with no repositories it shows how to add one, which can then be searched, changed and removed', async () => {
  const repository = await repositoryWith({ 'hello.txt': 'first words\n' });
  onTestFinished(repository.remove);
  const page = await asAdmin('/');
  await page.getByText('freshet add URL-OR-PATH').waitFor();
  await button(page, 'Add your first repository').click();
  await page.getByLabel('Git URL or path').fill(repository.path);
  await page.getByLabel('Name').fill('acme//first');
  await button(page, 'Add').click();
  await page.getByRole('alert').getByText('between slashes').waitFor();
  await page.getByLabel('Name').fill('acme/first');
  await button(page, 'Add').click();
  await link(page, /acme\/ ?first/).waitFor();
  await site.freshet.idle();
  await page.getByRole('combobox').fill('words');
  await becomes(() => titles(page), ['hello.txt']);
  expect(await link(page, /^Open on/).count()).toBe(0);

  await page.goto('/admin/repositories');
  const listed = row(page, 'acme/first');
  await listed.getByText((await repository.head()).slice(0, 7)).waitFor();
  await button(listed, 'Edit').click();
  await page.getByLabel('Visibility').selectOption('public');
  await page.getByLabel('Further branches').fill('release/{a,b}, dev');
  await button(page, 'Save').click();
  await listed.getByText('public ·').waitFor();
  expect((await site.freshet.call('GET', '/api/repositories')).repositories[0].branches).toEqual([
    'release/{a,b}',
    'dev',
  ]);
  await confirm(listed, 'Remove');
  await page.getByText('No repositories yet').waitFor();
});

test('verify finds what the index lacks, and a backfill brings it', async () => {
  const { name } = await addRepository(site.freshet, { 'a.txt': 'one\n' });
  const repository = await addRepository(site.freshet, { 'b.txt': 'two\n' });
  const page = await asAdmin('/admin/repositories');
  await confirm(row(page, name), 'Verify', 'Start');
  await page.getByText('The index matches git, in 2 documents.').waitFor();
  await button(page, 'Close').click();

  proxy.onBulk = failingItems(({ source }) => (source.path === 'lost.txt' ? UNPARSABLE : undefined));
  await repository.push({ 'lost.txt': 'mislaid\n' });
  await link(row(page, repository.name), '1 dead').click();
  await row(page, 'lost.txt').getByText('injected by the test').waitFor();
  await confirm(page, 'Drop all');
  await page.getByText('The dead list is empty').waitFor();
  proxy.onBulk = undefined;

  await page.goBack();
  await confirm(page, 'Verify all', 'Start');
  await page.getByText('missing: lost.txt').waitFor();
  await button(page, 'Close').click();
  await confirm(row(page, repository.name), 'Backfill', 'Start');
  await becomes(async () => (await site.freshet.search('mislaid')).length, 1);
});

test('a dead reference can be tried again', async () => {
  proxy.onBulk = failingItems(({ source }) => (source.path === 'refused.txt' ? UNPARSABLE : undefined));
  await addRepository(site.freshet, { 'refused.txt': 'second chance\n' });
  proxy.onBulk = undefined;
  const page = await asAdmin('/admin');
  await link(page, 'See the dead list').click();
  await button(page, 'Retry').click();
  await becomes(async () => (await site.freshet.search('"second chance"')).length, 1);
});

test('a push that waits behind a pause shows in its lane and among the deliveries, with the reason', async () => {
  const repository = await addRepository(site.freshet, { 'a.txt': 'one\n' });
  const page = await asAdmin('/admin');
  const figure = (name) => page.getByRole('figure', { name }).locator('strong').textContent();
  await button(page, 'Pause writes').click();
  await page.getByText('Writes are paused by an operator').waitFor();
  await repository.push({ 'b.txt': 'two\n' });
  await becomes(() => figure('Push depth'), '2');
  await site.freshet.request('POST', '/webhooks/git', { body: {}, headers: { 'x-hub-signature-256': 'sha256=00' } });

  await link(page, 'Deliveries').click();
  await row(page, repository.name).getByText('wait until writes are resumed').waitFor();
  await row(page, 'unauthorized').getByText("secret is not Freshet's").waitFor();
  await link(page, 'Pipeline').click();
  await button(page, 'Resume writes').click();
  await becomes(() => figure('Push depth'), '0');
  await becomes(() => figure('Push to searchable'), expect.stringMatching(/^[\d.]+ (ms|s|min)$/));
  await link(page, 'Deliveries').click();
  await row(page, repository.name).getByText('searchable').waitFor();
});

test('a repository that cannot be fetched shows its error', async () => {
  const { id } = await site.freshet.add(`${site.freshet.dataDir}/nothing`, { name: 'acme/gone' });
  onTestFinished(() => site.freshet.call('DELETE', `/api/repositories/${id}`));
  const { failures } = await site.freshet.idle();
  const page = await asAdmin('/admin/repositories');
  await row(page, 'acme/gone').getByText(failures[0].error).waitFor();
});

test("the cluster's page has its health, nodes, disk and indices, or says that the engine is away", async () => {
  const { cluster_name: name, version } = await (await fetch(engineUrl())).json();
  const page = await asAdmin('/admin/cluster');
  await page.locator('.figures', { hasText: name }).getByText(version.number).waitFor();
  expect(await page.locator('.figures .badge').textContent()).toMatch(/^(green|yellow|red)$/);
  expect(Number(await page.getByLabel('Disk in use').first().getAttribute('value'))).toBeGreaterThan(0);
  await row(page, `${site.freshet.prefix}-code`).waitFor();
  proxy.onRequest = async () => 'cut';
  await link(page, 'Pipeline').click();
  await page.getByRole('alert').getByText('The search engine does not answer').waitFor();
});

test('a token is shown once, reads what it was given, and can be revoked', async () => {
  await addRepository(site.freshet, { 'a.txt': 'guarded\n' });
  const page = await asAdmin('/admin/tokens');
  await button(page, 'New token').click();
  await page.getByLabel('Name').fill('build server');
  await page.getByRole('textbox', { name: 'Repositories' }).fill('acme/**');
  await button(page, 'Create').click();
  const token = await page.locator('dialog code').textContent();
  expect(await site.freshet.search('guarded', { token })).toHaveLength(1);
  await button(page, 'Done').click();
  expect(await page.content()).not.toContain(token);
  await confirm(row(page, 'build server'), 'Revoke');
  await page.getByText('No tokens yet').waitFor();
  expect((await site.freshet.request('GET', '/api/search?q=x', { token })).status).toBe(401);
});

test('a reindex can be started, promoted and rolled back', async () => {
  await addRepository(site.freshet, { 'a.txt': 'kept\n' });
  const page = await asAdmin('/admin/reindex');
  await page.getByRole('region', { name: 'Migrations' }).locator('.card').waitFor();
  await button(page, 'Start a reindex').click();
  await page.getByLabel('Promote when it is ready').uncheck();
  await button(page, 'Start').click();
  await confirm(page, 'Promote');
  await page.locator('.figures').getByText('complete').waitFor();
  await confirm(page, 'Roll back');
  await page.locator('.figures').getByText('rolled back').waitFor();
  expect(await site.freshet.search('kept')).toHaveLength(1);
});
