import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Json } from '../support/freshet.ts';
import { gitIn } from '../support/git-repository.ts';
import { seeded } from '../support/random.ts';
import { alternate, millisecondsOf } from './clock.ts';
import { type Corpus, checkOut } from './corpus.ts';
import { askEngine } from './engine.ts';
import { askFreshet, type Installation } from './installation.ts';
import { check, heading, median, p95, series, target } from './report.ts';

const LITERALS = 100;
const EXPRESSIONS = 40;
const WARM_UP = 300;
const PAGE_SIZE = 20;
/** An expression is selective when it matches at most this share of the files. */
const SELECTIVE = 0.002;

export async function measureSearch(freshet: Installation, corpus: Corpus, folder: string): Promise<void> {
  heading('Search in those copies, first page');
  const grep = await gitGrepOn(corpus, join(folder, 'grep'));
  async function search(q: string): Promise<Json> {
    const page = await askFreshet(freshet.api.url, { q, count: 'true' });
    check(`Whether ${q} was answered in full`, page.totalIsExact, true);
    return page;
  }
  await measureLiterals(freshet, corpus, search, grep);
  await measureExpressions(corpus, search, grep);
}

type Search = (q: string) => Promise<Json>;
/** Gives the number of matching files. */
type Grep = (...args: string[]) => Promise<number>;

async function measureLiterals({ code }: Installation, corpus: Corpus, search: Search, grep: Grep): Promise<void> {
  // Half are whole identifiers, and half are cut anywhere from a line.
  const draw = (count: number, seed: string): string[] => [
    ...drawFrom(corpus, /\b[A-Za-z_]\w{5,24}\b/g, count / 2, seed),
    ...drawFrom(corpus, /[!-~][ -~]{6,22}[!-~]/g, count / 2, seed),
  ];
  const quoted = (literal: string): string => `"${literal.replace(/["\\]/g, '\\$&')}"`;
  const bare = (literal: string): Promise<Json> =>
    askEngine('POST', `${code}/_search`, {
      query: { match_phrase: { content: literal } },
      size: PAGE_SIZE,
      track_total_hits: true,
    });
  for (const literal of draw(WARM_UP, 'warm-up')) await Promise.all([search(quoted(literal)), bare(literal)]);

  const literals = draw(LITERALS, 'measured');
  const counts: number[] = [];
  const times = await alternate(LITERALS, {
    bare: (round) => millisecondsOf(() => bare(literals[round] ?? '')),
    freshet: (round) => millisecondsOf(() => search(quoted(literals[round] ?? ''))),
    grep: (round) => millisecondsOf(async () => counts.push(await grep('-iF', '-e', literals[round] ?? ''))),
  });
  for (const [index, literal] of literals.entries())
    check(`Files with ${literal}`, (await search(`content:${quoted(literal)}`)).total, counts[index]);
  series('Literal: the bare phrase query, with its documents', times.bare, 'ms');
  series('Literal: Freshet, with ranking, facets and snippets', times.freshet, 'ms');
  series('Literal: git grep -l -i -F', times.grep, 'ms');
  target('Freshet / bare query', median(times.freshet) / median(times.bare), 'at most', 2);
  target("Freshet's p95 / git grep's median", p95(times.freshet) / median(times.grep), 'at most', 1);
}

async function measureExpressions(corpus: Corpus, search: Search, grep: Grep): Promise<void> {
  const query = (expression: string): string => `case:yes content:/${expression}/`;
  const selective: string[] = [];
  // Calls of a function whose name is remembered but for its middle. Picking them warms the API's threads up.
  for (const call of drawFrom(corpus, /\b[A-Za-z_]\w{13,40}\(/g, 4 * EXPRESSIONS, 'expressions')) {
    const expression = `${call.slice(0, 7)}[A-Za-z0-9_]*${call.slice(-6, -1)} ?\\(`;
    const { total } = await search(`content:${call.slice(0, 7)} content:${call.slice(-6, -1)}`);
    if (total > 50 * SELECTIVE * corpus.files) continue;
    if ((await search(query(expression))).total <= SELECTIVE * corpus.files) selective.push(expression);
    if (selective.length === EXPRESSIONS) break;
  }
  const counts: Record<string, number[]> = { freshet: [], grep: [] };
  const times = await alternate(selective.length, {
    freshet: (round) =>
      millisecondsOf(async () => counts.freshet?.push((await search(query(selective[round] ?? ''))).total)),
    grep: (round) => millisecondsOf(async () => counts.grep?.push(await grep('-E', '-e', selective[round] ?? ''))),
  });
  check('Files with each expression', counts.freshet?.join(), counts.grep?.join());
  series('Expression: Freshet', times.freshet, 'ms');
  series('Expression: git grep -l -E', times.grep, 'ms');
  target('Freshet / git grep', median(times.freshet) / median(times.grep), 'at most', 0.25);
}

function drawFrom({ samples }: Corpus, pattern: RegExp, count: number, seed: string): string[] {
  const random = seeded(seed);
  const drawn = new Set<string>();
  for (let tries = 0; drawn.size < count && tries < 100 * count; tries += 1) {
    const found = random.pick(samples).match(pattern);
    if (found) drawn.add(random.pick(found));
  }
  return [...drawn];
}

/** In one work tree that the page cache holds, where git grep is at its quickest. */
async function gitGrepOn({ snapshots }: Corpus, tree: string): Promise<Grep> {
  await mkdir(tree);
  await gitIn(tree, ['init', '--quiet']);
  const entries: string[] = [];
  for (const { name, path } of snapshots) {
    await checkOut(path, join(tree, name));
    entries.push((await gitIn(path, ['ls-tree', '-r', '-z', 'HEAD'])).replace(/\t([^\0]*)/g, `\t${name}/$1`));
  }
  await gitIn(tree, ['update-index', '-z', '--index-info'], { input: entries.join('') });
  return async (...args) => {
    const output = await gitIn(tree, ['grep', '-l', '-z', ...args]).catch((error) => {
      if (error.code === 1) return '';
      throw error;
    });
    return output.split('\0').length - 1;
  };
}
