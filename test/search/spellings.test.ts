import { seeded } from '@freshet/test/random';
import { RE2JS } from 're2js';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Corpus, type CorpusFile, createCorpus, nameOf } from './corpus.ts';

const PARTS = ['ask', 'Ask', 'ASK', 'k', 'K', 's', '_', '7', 'Zy', 'zy'];
const BETWEEN = [' ', '\n', '.', '!', '{', 'é', 'İ', '日'];
const random = seeded('spellings');
const word = () => Array.from({ length: 1 + random.below(3) }, () => random.pick(PARTS)).join('');
const text = (words, between) => Array.from({ length: words }, () => word() + random.pick(between)).join('');

const files: CorpusFile[] = Array.from({ length: 90 }, (_, n) => ({
  path: `${n}/${text(2, ['/', '.', '-'])}${word()}`,
  text: n % 15 === 0 ? null : text(random.below(12), n % 9 === 1 ? [...BETWEEN, '\u212a', 'ſ'] : BETWEEN) + word(),
  isUnspelled: n % 7 === 2,
}));

let corpus: Corpus;

beforeAll(async () => {
  corpus = await createCorpus();
  await corpus.add('acme/mixed', files);
  await corpus.add('acme/spelled', [
    ...Array.from({ length: 30 }, (_, n) => ({ path: `lower/${n}.c`, text: 'retry(); retrying();' })),
    { path: 'upper.go', text: 'func Retry() {}' },
    { path: 'docs/Retry.md', text: null },
    { path: 'long.txt', text: `${'x'.repeat(300)} a 0x1f` },
  ]);
  await corpus.add(
    'acme/unspelled',
    Array.from({ length: 250 }, (_, n) => ({ path: `${n}.c`, text: n % 5 ? 'wait' : 'Wait', isUnspelled: true })),
  );
});

afterAll(() => corpus?.remove());

function drawTerm(caseSensitive) {
  const edge = () => (random.chance(0.6) ? '\\b' : '');
  const one = () => `${edge()}${word()}${edge()}`;
  const literal = random.chance(0.3) ? word() : undefined;
  const source = literal ?? random.pick([one(), one(), `${one()}|${one()}`, `${edge()}(${word()}|${word()})${edge()}`]);
  const field = random.pick(['', '', 'content:', 'path:']);
  const expression = RE2JS.compile(source, caseSensitive ? 0 : RE2JS.CASE_INSENSITIVE);
  const isNegated = random.chance(0.2);
  return {
    q: `${isNegated ? '-' : ''}${field}${literal ? `"${literal}"` : `/${source}/`}`,
    holds: ({ path, text }) =>
      isNegated !==
      ((field !== 'content:' && expression.test(path)) ||
        (field !== 'path:' && text !== null && expression.test(text))),
  };
}

test('words in a letter case, and whole words, find what RE2 finds, whichever files are spelled', async () => {
  let withResults = 0;
  for (let run = 0; run < 100; run++) {
    const caseSensitive = random.chance(0.5);
    const terms = Array.from({ length: 1 + random.below(2) }, () => drawTerm(caseSensitive));
    const isEither = random.chance(0.5);
    const q = `repo:mixed (${terms.map(({ q }) => q).join(isEither ? ' OR ' : ' ')})${caseSensitive ? ' case:yes' : ''}`;
    const expected = files.filter((file) => terms[isEither ? 'some' : 'every'](({ holds }) => holds(file)));
    const { hits, total, totalIsExact } = await corpus.search(q, { size: 100, lines: 0 });
    expect([hits.map(nameOf).sort(), total, totalIsExact], q).toEqual([
      expected.map(({ path }) => path).sort(),
      expected.length,
      true,
    ]);
    withResults += Math.sign(total);
  }
  expect(withResults).toBeGreaterThan(65);
});

describe('with no time for a check', () => {
  test.each([
    ['Retry case:yes', 2],
    ['content:Retry case:yes', 1],
    ['etry case:yes', 32],
    ['-retry case:yes', 3],
    [String.raw`/\bRETRY\b/`, 32],
    [String.raw`/\bretrying\b/ -/\bretryin\b/`, 30],
    [String.raw`/\bretr/ case:yes`, 30],
    [String.raw`/\b(0x1f|a)\b/ case:yes`, 1],
    [String.raw`/\bx1f\b/`, 0],
  ])('the engine alone counts %s', async (q, total) => {
    const page = await corpus.search(`repo:acme/spelled ${q}`, { size: 1, settings: { checkSeconds: 0 } });
    expect(page).toMatchObject({ total, totalIsExact: true, partial: false });
    expect(page.facets.repository.find(({ value }) => value === 'acme/spelled')?.count ?? 0).toBe(total);
  });
});

test('the literals of an expression are found on one line however far apart, and over several where it says so', async () => {
  const apart = (gap) => `opening${gap}closing\n`;
  const gaps = { none: '', short: ' '.repeat(146), long: ' '.repeat(5000), lines: '\n'.repeat(500) };
  await corpus.add('acme/apart', [
    ...Object.entries(gaps).map(([path, gap]) => ({ path, text: apart(gap) })),
    { path: 'repeated', text: 'aaaaaaaaaaaa\n' },
  ]);
  const found = async (q) => (await corpus.search(`repo:acme/apart ${q}`)).hits.map(nameOf).sort();
  expect(await found('/opening.*closing/')).toEqual(['long', 'none', 'short']);
  expect(await found('-/opening.*closing/')).toEqual(['lines', 'repeated']);
  expect(await found('/(?s)opening.*closing/')).toEqual(['lines', 'long', 'none', 'short']);
  expect(await found('/open+ing+closing/')).toEqual(['none']);
  expect(await found('/aaaa.*aaaaaa/')).toEqual(['repeated']);
});

test('a word that is too long or too short to be listed is still found', async () => {
  for (const whole of ['x'.repeat(300), 'a', '0X1F'])
    expect((await corpus.search(`repo:acme/spelled /\\b${whole}\\b/`)).hits.map(nameOf)).toEqual(['long.txt']);
});

test('the total holds when a backfill begins between two pages', async () => {
  const some = (from, count, text, isUnspelled) =>
    Array.from({ length: count }, (_, n) => ({ path: `${from + n}.c`, text, isUnspelled }));
  await corpus.add('acme/early', some(0, 30, 'Turn'));
  const { next } = await corpus.search('Turn case:yes', { size: 20 });
  await corpus.add('acme/late', some(30, 250, 'turn', true));
  const last = await corpus.search('Turn case:yes', { size: 20, cursor: next });
  expect(last).toMatchObject({ total: 30, totalIsExact: true, hits: { length: 10 }, next: null });
});

test('files that still wait for their spellings are checked, however many they are', async () => {
  const pages = await corpus.pages('Wait case:yes', { size: 20 });
  expect(pages[0]).toMatchObject({ total: 50, totalIsExact: true });
  expect(new Set(pages.flatMap(({ hits }) => hits.map(nameOf))).size).toBe(50);
});
