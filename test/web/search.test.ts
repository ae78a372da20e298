import { ADMIN_TOKEN } from '@freshet/test/freshet';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createCorpus } from './corpus.ts';
import { becomes, button, confirm, link, queryOf, searchFor, startSite, titles } from './site.ts';

let corpus;
let site;

beforeAll(async () => {
  corpus = await createCorpus();
  site = await startSite({ settings: corpus.settings });
  await site.freshet.idle();
});

afterAll(async () => {
  await site?.stop();
  await corpus?.remove();
});

const box = (page) => page.getByRole('combobox', { name: 'Search' });
const found = async (page) => (await titles(page)).sort();
const ALL = ['README.md', 'src/retry.ts', 'wait.go'];

describe('searching', () => {
  test('shows results as one types, with colours, marks, line numbers, age and a link to the forge', async () => {
    const page = await site.visit('/');
    await link(page, /acme\/ ?tools/).waitFor();
    await page.keyboard.type('backoff');
    const hit = page.getByRole('article', { name: 'acme/api src/retry.ts' });
    // The start of the word finds the same files, so only the marks tell that its end has been searched.
    await becomes(() => hit.locator('mark').allTextContents(), ['Backoff', 'backoff']);
    expect(await found(page)).toEqual(ALL);
    expect(queryOf(page)).toBe('backoff');
    expect(await hit.locator('.line-number').allTextContents()).toEqual(['5', '6', '7', '10', '11', '12']);
    expect(await hit.locator('time').textContent()).toBe('3 days ago');
    expect(await link(hit, /^Open on/).getAttribute('href')).toMatch(
      new RegExp(`^${corpus.forge.url}/acme/api/src/commit/\\w{40}/src/retry\\.ts.*#L11$`),
    );
    await hit.locator('.syntax-keyword', { hasText: 'throw' }).waitFor();
    // The first passage starts inside a comment.
    expect(await hit.locator('.syntax-comment').allTextContents()).toEqual([' */']);

    await page.goBack();
    await page.getByRole('heading', { name: 'Search your code' }).waitFor();
    await becomes(() => box(page).inputValue(), '');
  });

  test('completes a filter and then its value, and has syntax help', async () => {
    const page = await site.visit('/');
    await box(page).pressSequentially('backoff lan');
    await page.getByRole('option', { name: /^lang:/ }).click();
    await page.keyboard.type('g');
    await becomes(() => page.getByRole('listbox').getByRole('option').allTextContents(), ['lang:Go']);
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await becomes(() => found(page), ['wait.go']);
    expect(await box(page).inputValue()).toBe('backoff lang:Go ');

    await button(page, 'Syntax help').click();
    await page.getByRole('dialog').getByText('An RE2 expression').waitFor();
    await page.keyboard.press('Escape');
    await page.getByRole('dialog').waitFor({ state: 'detached' });
  });

  test('facets narrow and widen the query, and all of it survives a reload', async () => {
    const page = await site.visit(searchFor('backoff'));
    const facet = (name) => page.getByRole('checkbox', { name, exact: true });
    await facet('Go 1').click();
    await becomes(() => found(page), ['wait.go']);
    await facet('TypeScript 1').click();
    await becomes(() => found(page), ['src/retry.ts', 'wait.go']);
    await page.getByLabel('Sort').selectOption('oldest');
    await page.reload();
    await becomes(() => titles(page), ['src/retry.ts', 'wait.go']);
    expect(await box(page).inputValue()).toBe('backoff (lang:Go OR lang:TypeScript)');
    expect(await page.getByLabel('Sort').inputValue()).toBe('oldest');

    await facet('acme/api 1').click();
    await becomes(() => found(page), ['src/retry.ts']);
    await facet('TypeScript 1').click();
    await page.getByRole('heading', { name: 'Nothing matches' }).waitFor();
    await link(page, 'Show 3 results without the filters').click();
    await becomes(() => found(page), ALL);
  });

  test('has tabs for commits and wikis, and a switch for letter case', async () => {
    const page = await site.visit(searchFor('backoff'));
    await link(page, 'Commits').click();
    await becomes(() => titles(page), ['Cap the backoff']);
    expect(await page.getByRole('article').textContent()).toContain(corpus.head.slice(0, 7));
    await link(page, 'Wikis').click();
    await becomes(() => titles(page), ['Home.md']);
    await link(page, 'Home.md').click();
    await page.locator('#L3', { hasText: 'Why we use backoff.' }).waitFor();
    await page.goBack();
    await link(page, 'Code').click();
    await button(page, 'Match letter case').click();
    await becomes(() => found(page), ['README.md', 'src/retry.ts']);
    expect(queryOf(page)).toBe('backoff case:yes');
  });

  test('loads more on scroll, and comes back to the same place', async () => {
    const page = await site.visit(`${searchFor('scheduled')}&sort=path`);
    const all = Array.from({ length: 45 }, (_, n) => `jobs/job-${n + 10}.txt`);
    await page.getByText('45 files').waitFor();
    await becomes(async () => {
      await page.mouse.wheel(0, 5000);
      return titles(page);
    }, all);
    await link(page, 'jobs/job-54.txt').click();
    await page.locator('#L1').waitFor();
    await page.goBack();
    await becomes(async () => (await link(page, 'jobs/job-54.txt').boundingBox()).y < 800, true);
  });

  test('works from the keyboard alone', async () => {
    const page = await site.visit('/repositories');
    await link(page, /acme\/ ?api/).waitFor();
    await page.keyboard.press('/');
    await page.keyboard.type('backoff repo:api');
    await page.keyboard.press('Enter');
    await becomes(() => found(page), ['README.md', 'src/retry.ts']);
    const [first] = await titles(page);
    for (const key of ['ArrowDown', 'ArrowDown', 'ArrowUp', 'Enter']) await page.keyboard.press(key);
    await page.locator('.line.selected mark').waitFor();
    expect(new URL(page.url()).searchParams.get('path')).toBe(first);
  });

  test('takes a percent sign in a query and in a path as it is', async () => {
    const page = await site.visit(searchFor('%41'));
    await link(page, 'odd/100%41.txt').click();
    await page.reload();
    await page.locator('#L1 mark', { hasText: '%41' }).waitFor();
  });

  test('says what to try when nothing matches, and what is wrong with a query', async () => {
    const page = await site.visit(searchFor('"grew without end"'));
    await link(page, 'Show 1 commit').waitFor();
    await box(page).fill('withBackof1');
    await page.getByText('Did you mean').waitFor();
    await box(page).fill('/(open/');
    await page.getByRole('alert').getByText('The expression is malformed').waitFor();
  });

  test('says when a page was cut short or Freshet is away, and carries on', async () => {
    const page = await site.visit('/');
    await page.route('/api/search?*', (route) => route.abort());
    await box(page).fill('scheduled');
    await page.keyboard.press('Enter');
    await page.getByRole('alert').getByText('Freshet does not answer').waitFor();

    await page.unrouteAll();
    await page.route(
      ({ pathname, searchParams }) => pathname === '/api/search' && !searchParams.has('cursor'),
      async (route) => {
        const answer = await (await route.fetch()).json();
        await route.fulfill({ json: { ...answer, partial: true, totalIsExact: false, notice: 'Time ran out.' } });
      },
    );
    await button(page, 'Try again').click();
    await page.getByText('Time ran out.').waitFor();
    await page.getByText('At least 45 files').waitFor();
    await button(page, 'Keep searching').click();
    await link(page, /job-/).nth(39).waitFor();
  });

  test('shows a page that has only a lower bound, and its count and facets when they follow', async () => {
    const page = await site.visit('/');
    let release;
    const released = new Promise((resolve) => (release = resolve));
    await page.route(/\/api\/search\?/, async (route) => {
      const answer = await (await route.fetch()).json();
      const isCount = route.request().url().includes('count=true');
      if (isCount) await released;
      const bound = { total: 21, totalIsExact: false, facets: { ...answer.facets, repository: [] } };
      await route.fulfill({ json: isCount ? answer : { ...answer, ...bound } });
    });
    await box(page).fill('/sched.led/');
    await page.keyboard.press('Enter');
    await page.getByText(/^At least \d+ files/).waitFor();
    release();
    await page.getByText('45 files', { exact: true }).waitFor();
    await page.getByRole('checkbox', { name: /acme\/.*45/ }).waitFor();
  });

  test('keeps the chosen theme', async () => {
    const page = await site.visit('/', { colorScheme: 'light' });
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    await button(page, 'Light or dark').waitFor();
    const light = await background();
    await button(page, 'Light or dark').click();
    const dark = await background();
    await page.reload();
    expect(dark).not.toBe(light);
    await becomes(background, dark);
  });
});

describe('the file view', () => {
  const selected = (page) => page.locator('.line.selected .line-number').allTextContents();

  test('links to lines and ranges, here and on the forge', async () => {
    const page = await site.visit('/file?repository=acme/api&path=src/retry.ts');
    await link(page, '7').click();
    await link(page, '9').click({ modifiers: ['Shift'] });
    expect(page.url()).toMatch(/#L7-L9$/);
    await page.reload();
    await becomes(() => selected(page), ['7', '8', '9']);
    expect(await link(page, /^Open on/).getAttribute('href')).toMatch(/#L7$/);
    await page.locator('#L4 .syntax-comment').waitFor();
  });

  test('opens a long file at the match, and steps through the others', async () => {
    const page = await site.visit(searchFor('milestone'));
    await button(page, '7 more matches').click();
    await page.locator('a.line', { hasText: 'value_2700' }).click();
    await page.getByText('9 of 10 matches').waitFor();
    const isInView = async (line) => {
      const { y } = await page.locator(line).boundingBox();
      return y > 90 && y < 790;
    };
    await becomes(() => isInView('#L2700'), true);
    await page.keyboard.press('n');
    await page.getByText('10 of 10 matches').waitFor();
    await button(page, 'Next match').click();
    await becomes(() => selected(page), ['300']);
    await becomes(() => isInView('#L300 mark'), true);
    expect(await page.locator('.file .code').textContent()).toContain('value_1501 =');
  });

  test('has a folder tree, opened at the file', async () => {
    const page = await site.visit('/file?repository=acme/api&path=src/clock.ts');
    const tree = page.getByRole('navigation', { name: 'Files' });
    await becomes(() => tree.locator('[aria-current=page]').allTextContents(), ['clock.ts']);
    await button(tree, 'deep').click();
    await link(tree, 'long.py').waitFor();
    await link(tree, 'logo.png').click();
    await page.getByText('This file is binary').waitFor();
    await link(page.getByRole('heading', { level: 1 }), 'acme/api').click();
    const listing = page.getByRole('list', { name: 'Folder' });
    await link(listing, 'src').click();
    await becomes(() => listing.getByRole('link').allTextContents(), ['deep', 'clock.ts', 'retry.ts']);
    await link(page, 'Search this folder').click();
    await becomes(() => found(page), ['src/clock.ts', 'src/deep/long.py', 'src/retry.ts']);
  });

  test('offers files like this one', async () => {
    const page = await site.visit('/file?repository=acme/api&path=src/retry.ts');
    await button(page, 'Similar').click();
    await link(page.getByRole('dialog'), 'copy.ts').click();
    await page.getByRole('heading', { name: 'acme/tools / copy.ts' }).waitFor();
  });

  test('on a phone, the facets and the tree open by a button', async () => {
    const page = await site.visit(searchFor('backoff'), { viewport: { width: 375, height: 740 } });
    await button(page, 'Filters').click();
    await page.getByRole('checkbox', { name: 'TypeScript' }).click();
    await link(page, 'src/retry.ts').click();
    await button(page, 'Files').click();
    await link(page, 'clock.ts').click();
    await page.locator('#L1', { hasText: 'sleep = 1' }).waitFor();
    expect(await link(page, 'retry.ts').isVisible()).toBe(false);
  });

  test('shows a private file as missing, with a way to sign in', async () => {
    const page = await site.visit('/file?repository=acme/vault&path=keys.txt');
    await page.getByRole('heading', { name: 'Not found' }).waitFor();
    expect(await link(page.getByRole('main'), 'Sign in').getAttribute('href')).toContain('returnTo=/file');
  });
});

test("an admin starts a connection's discovery, and sets up its webhooks", async () => {
  const page = await site.visit('/admin/connections', { token: ADMIN_TOKEN });
  corpus.forge.repositories.push({ ...corpus.forge.repositories[2], id: 4, path: 'acme/annex' });
  await button(page, 'Discover now').click();
  await page.locator('.figures > div', { hasText: 'Repositories4' }).waitFor();
  await confirm(page, 'Set up webhooks', 'Set up');
  await page.getByRole('table', { name: 'Webhooks' }).getByText('acme').first().waitFor();
  expect(corpus.forge.apiRequests.some(({ route }) => route.endsWith('/hooks'))).toBe(true);
});
