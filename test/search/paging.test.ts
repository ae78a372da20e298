import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { createEngine } from '@freshet/engine';
import type { SearchAnswer } from '@freshet/search';
import { engineUrl } from '@freshet/test/services';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { type Corpus, createCorpus, nameOf } from './corpus.ts';

const MANY = 10_500;
const SMALL = ['b/one', 'a/two', 'C/three', 'a/four', 'd/five'];

let corpus: Corpus;

beforeAll(async () => {
  corpus = await createCorpus();
  // All alike in rank and date, so that only the tie-breaker orders them.
  const many = Array.from({ length: MANY }, (_, index) => ({ path: `f${index}`, text: `common ${index}\n` }));
  await corpus.add('big/many', many);
  for (const [place, name] of SMALL.entries()) {
    const files = [3, 1, 2].map((n) => ({ path: `${n}-${place}`, text: `rare ${n}\n`, date: `19${n}${place}-01-01` }));
    await corpus.add(name, files);
  }
});

afterAll(() => corpus.remove());

function namesOf(pages: SearchAnswer[]) {
  return pages.flatMap(({ hits }) => hits.map(nameOf));
}

describe('paging', () => {
  test('goes past 10,000 results without a gap or a repeat, while other files are written', async () => {
    const asking = { size: 200, lines: 0 };
    const pages = [await corpus.search('common', asking)];
    await corpus.add('late/comer', [{ path: 'unrelated', text: 'commo mmon\n' }]);
    for (let cursor = pages[0]?.next; cursor; cursor = pages.at(-1)?.next) {
      pages.push(await corpus.search('common', { ...asking, cursor }));
    }
    expect(namesOf(pages)).toHaveLength(MANY);
    expect(new Set(namesOf(pages)).size).toBe(MANY);
    expect(new Set(pages.map(({ total }) => total))).toEqual(new Set([MANY]));
  });

  const byPath = [1, 2, 3].flatMap((n) => SMALL.map((_, place) => `${n}-${place}`));
  const byRepository = [3, 1, 0, 2, 4].flatMap((place) => [1, 2, 3].map((n) => `${n}-${place}`));

  test.each([
    ['oldest', byPath],
    ['recent', byPath.toReversed()],
    ['relevance', byPath.toReversed()],
    ['path', byPath],
    ['repository', byRepository],
  ] as const)('keeps the order of sort=%s', async (sort, expected) => {
    for (const [q, size] of [
      ['rare', 2],
      ['/ra.e/', 5],
    ] as const) {
      const pages = await corpus.pages(q, { sort, size });
      expect(namesOf(pages)).toEqual(expected);
      expect(pages).toHaveLength(Math.ceil(15 / size));
      for (const page of pages) expect(page).toMatchObject({ total: 15, totalIsExact: true });
    }
  });

  test('carries on where the time budget cut a check short', async () => {
    const pages = await corpus.pages(String.raw`content:/\D\d{4}$/ -content:/[0-689]$/ file:f2`, {
      size: 200,
      settings: { checkSeconds: 0 },
    });
    expect(pages.length).toBeGreaterThan(1);
    for (const page of pages.slice(0, -1)) {
      expect(page).toMatchObject({
        partial: true,
        totalIsExact: false,
        notices: [expect.stringContaining('time ran out')],
      });
    }
    expect(pages.at(-1)).toMatchObject({ partial: false, total: 100, totalIsExact: true });
    expect(namesOf(pages).sort()).toEqual(Array.from({ length: 100 }, (_, tens) => `f${2007 + tens * 10}`));
  });

  test('gives a lower bound when it stops counting, and a whole page', async () => {
    const page = await corpus.search(String.raw`/common \d/`, { size: 10, settings: { countSeconds: 0 } });
    expect(page).toMatchObject({ partial: false, totalIsExact: false, hits: { length: 10 } });
    expect(page.total).toBeLessThan(MANY);
  });

  test('by default counts only what is quick to count, and all of it when asked', async () => {
    const asking = { size: 10, settings: { countSeconds: undefined } };
    const many = String.raw`content:/\D\d{4}$/`;
    expect(await corpus.search(many, asking)).toMatchObject({
      partial: false,
      totalIsExact: false,
      hits: { length: 10 },
    });
    expect(await corpus.search(many, { ...asking, count: true })).toMatchObject({ total: 9000, totalIsExact: true });
    expect(await corpus.search('/ra+re/', { ...asking, size: 1 })).toMatchObject({
      total: (await corpus.search('rare')).total,
      totalIsExact: true,
    });
  });

  test('checks more candidates than one listing holds', async () => {
    expect(await corpus.search(String.raw`content:/\D\d{4}$/`)).toMatchObject({ total: 9000, totalIsExact: true });
  });

  test("refuses another query's cursor, and a damaged one", async () => {
    const cursor = (await corpus.search('rare', { size: 1 })).next ?? '';
    const refusal = { status: 400, message: expect.stringContaining('cursor') };
    await expect(corpus.search('common', { cursor })).rejects.toMatchObject(refusal);
    await expect(corpus.search('rare', { cursor, sort: 'path' })).rejects.toMatchObject(refusal);
    await expect(corpus.search('rare', { cursor: cursor.slice(0, -3) })).rejects.toMatchObject(refusal);
  });
});

/** The real engine behind a proxy that changes its answers. Null holds an answer back for good. */
async function engineThat(tamper: (answer: Record<string, object>) => [status: number, body: object] | null) {
  const proxy = createServer(async (request, response) => {
    const forwarded = { method: 'POST', headers: { 'content-type': 'application/json' }, body: await buffer(request) };
    const answer = tamper(await (await fetch(engineUrl() + request.url, forwarded)).json());
    if (answer) response.writeHead(answer[0], forwarded.headers).end(JSON.stringify(answer[1]));
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const engine = createEngine({
    ...corpus.config,
    engineUrls: [`http://127.0.0.1:${(proxy.address() as AddressInfo).port}`],
  });
  onTestFinished(async () => {
    proxy.closeAllConnections();
    proxy.close();
    await engine.client.close();
  });
  return engine;
}

describe.each(['rare', '/ra.e/'])('%s is not answered as if whole', (q) => {
  test.each([
    ['a shard failed', { _shards: { total: 4, successful: 3, failed: 1 } }, 'shards'],
    ['a shard is missing', { _shards: { total: 4, successful: 3, failed: 0 } }, 'shards'],
    ['the engine timed out', { timed_out: true }, 'search.timeoutSeconds'],
  ])('when %s', async (_, fault, cause) => {
    const engine = await engineThat((answer) => [200, { ...answer, ...fault }]);
    await expect(corpus.search(q, { engine })).rejects.toMatchObject({
      status: 503,
      message: expect.stringContaining(cause),
    });
  });

  test('when the engine never answers', async () => {
    const search = corpus.search(q, { engine: await engineThat(() => null), settings: { timeoutSeconds: 0.1 } });
    await expect(search).rejects.toMatchObject({ status: 503, message: expect.stringContaining('within 0.1 s') });
  });
});

test("the engine's own error text, which may quote private ids, stays out of the answer", async () => {
  const engine = await engineThat(() => [500, { error: { type: 'exception', reason: 'repository_id:secret' } }]);
  await expect(corpus.search('rare', { engine })).rejects.toMatchObject({
    message: 'The search engine failed with status 500. Try again shortly.',
  });
});

test('a hit from an unreadable repository is dropped even if the engine returns it', async () => {
  const { hits } = await corpus.engine.client.search({ index: corpus.engine.aliases.code, q: 'path:f1', sort: ['id'] });
  expect(hits.hits).toHaveLength(1);
  const engine = await engineThat((answer) => [200, { ...answer, hits }]);
  expect((await corpus.search('common', { engine, readable: corpus.readable('b/one') })).hits).toEqual([]);
});
