import { search } from '@freshet/search';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { type Corpus, createCorpus, nameOf, repositoryNamed } from './corpus.ts';

const others = Array.from({ length: 5000 }, (_, n) => repositoryNamed(`acme/empty-${n}`));
let corpus: Corpus;

beforeAll(async () => {
  corpus = await createCorpus();
  await corpus.add('acme/open', [
    { path: 'open/a.txt', text: 'needle thread Pin' },
    { path: 'page.md', text: 'needle', kind: 'wiki' },
  ]);
  await corpus.add('acme/old', [{ path: 'old/a.txt', text: 'needle' }], { archived: true });
  await corpus.add('acme/hidden', [{ path: 'hidden/a.txt', text: 'needle thread Pin' }]);
  await corpus.add('acme/unknown', [{ path: 'unknown/a.txt', text: 'thread Pin' }]);
});

afterAll(() => corpus?.remove());

/** The caller reads all but `hidden` and every wiki. The registry has never heard of `unknown`. */
async function ask(q) {
  const code = new Map([...corpus.readable('acme/open', 'acme/old').code, ...others.map((one) => [one.id, one])]);
  const registered = new Set([...code.keys(), repositoryNamed('acme/hidden').id]);
  const wikis = new Map(others.map((one) => [one.id, one]));
  const sent = vi.spyOn(corpus.engine.client, 'search');
  const request = { q, sort: 'relevance', size: 20, context: 0, lines: 1, facets: true };
  const answer = await search(corpus.searcher({ readable: { code, wikis, registered } }), request);
  const bytes = Math.max(...sent.mock.calls.map(([body]) => JSON.stringify(body).length));
  sent.mockRestore();
  return { ...answer, bytes };
}

test.each([
  'needle',
  'needle case:yes',
  '/ne+dle/',
  'needle branch:*',
  'needle repo:OPEN',
  'needle (type:file OR type:wiki)',
])('a caller who reads nearly all sends no list of them for %s', async (q) => {
  const { hits, total, bytes } = await ask(q);
  expect([hits.map(nameOf), total]).toEqual([['open/a.txt'], 1]);
  expect(bytes).toBeLessThan(10_000);
});

test.each(['thread', 'Pin case:yes', '/thre+ad/', 'thread repo:acme/*'])(
  'a repository that the registry does not know adds nothing to the total or the facets of %s',
  async (q) => {
    const { hits, total, facets } = await ask(q);
    expect([hits.map(nameOf), total]).toEqual([['open/a.txt'], 1]);
    expect(facets).toMatchObject({ folder: [{ value: 'open', count: 1 }], extension: [{ value: 'txt', count: 1 }] });
  },
);

test('nor does it give an offer or a correction', async () => {
  for (const q of ['unknown', 'path:hidden'])
    expect(await ask(q), q).toMatchObject({ total: 0, hits: [], suggestion: null });
});
