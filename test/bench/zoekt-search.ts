// First pages of each kind, from Freshet, from Zoekt, and by a whole scan with ripgrep.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { Json } from '../support/freshet.ts';
import { seeded } from '../support/random.ts';
import { alternate, millisecondsOf } from './clock.ts';
import { askFreshet } from './installation.ts';
import { figure, heading, median, p95, series, target } from './report.ts';
import { BEST_FILES, EVERY_MATCH, type Zoekt } from './zoekt.ts';

const QUERIES = 60;
/** Others than the measured ones, so that no cache has their answers. */
const WARM_UP = 120;
/** A scan's time hardly depends on its word. */
const SCANS = 5;
const CALLERS = 8;
/** Paging through more files than these would take longer than all the rest. */
const MAX_COMPARED_FILES = 400;
const COMMON_WORDS = 150;

export interface Query {
  freshet: string;
  zoekt: string;
  ripgrep: string[];
}

export interface Contenders {
  freshet: string;
  zoekt: Zoekt;
  /** A folder with all the files. */
  tree: string;
}

const literal = (name: string): Query => ({ freshet: name, zoekt: `${name} case:no`, ripgrep: ['-iF', name] });
const expression = (source: string): Query => ({
  ...{ freshet: `/${source}/`, zoekt: `${source} case:no`, ripgrep: ['-i', source] },
});

/** Each kind's queries. A name is drawn from a file's distinct ones, and the file from the samples. */
export function queriesOf(samples: string[], count: number): Record<string, Query[]> {
  function drawn(seed: string, pattern: RegExp): string[] {
    const random = seeded(seed);
    const names = new Set<string>();
    for (let tries = 0; names.size < count && tries < 100 * count; tries++) {
      const found = [...new Set(random.pick(samples).match(pattern))];
      if (found.length > 0) names.add(random.pick(found));
    }
    return [...names];
  }
  const identifier = /\b[A-Za-z_]\w{5,24}\b/g;
  const files = new Map<string, number>();
  for (const text of samples)
    for (const word of new Set(text.match(/\b[a-z]{4,12}\b/g))) files.set(word, (files.get(word) ?? 0) + 1);
  const common = [...files].sort((a, b) => b[1] - a[1]).slice(0, COMMON_WORDS);
  const random = seeded('common');
  return {
    Literals: drawn('literals', identifier).map(literal),
    'Case-sensitive words': drawn('case', identifier).map((name) => ({
      ...{ freshet: `${name} case:yes`, zoekt: `${name} case:yes`, ripgrep: ['-F', name] },
    })),
    'Whole words': drawn('words', identifier).map((name) => expression(`\\b${name}\\b`)),
    // Calls of a function whose name is remembered but for its middle.
    Expressions: drawn('expressions', /\b[A-Za-z_]\w{13,40}(?=\()/g).map((name) =>
      expression(`${name.slice(0, 7)}\\w*${name.slice(-5)}\\s?[(]`),
    ),
    // Zoekt seeks a part of a definition's name, unless it is anchored.
    Symbols: drawn('symbols', /(?<=^(?:static \w+|func|def|function|fn) )[A-Za-z_]\w{5,40}(?=\()/gm).map((name) => ({
      ...{ freshet: `sym:${name}`, zoekt: `sym:^${name}$ case:no`, ripgrep: ['-iF', name] },
    })),
    'Common words': Array.from({ length: Math.min(count, common.length) }, () =>
      literal(common.splice(common.indexOf(random.pick(common)), 1)[0]?.[0] ?? ''),
    ),
  };
}

export async function measureFirstPages(contenders: Contenders, samples: string[]): Promise<void> {
  const kinds = Object.entries(queriesOf(samples, QUERIES + WARM_UP));
  for (const [, queries] of kinds) {
    for (const { freshet, zoekt } of queries.slice(QUERIES))
      await Promise.all([askFreshet(contenders.freshet, { q: freshet }), contenders.zoekt.search(zoekt, BEST_FILES)]);
  }
  for (const [kind, queries] of kinds) {
    heading(`${kind}, such as ${queries[0]?.freshet}`);
    await measureKind(contenders, queries.slice(0, QUERIES), kind === 'Symbols');
  }
}

async function measureKind(contenders: Contenders, queries: Query[], mayDiffer: boolean): Promise<void> {
  const { freshet, zoekt, tree } = contenders;
  const page = {
    freshet: (query: Query) => askFreshet(freshet, { q: query.freshet }),
    zoekt: (query: Query) => zoekt.search(query.zoekt, BEST_FILES),
  };
  const counted = {
    freshet: (query: Query) => askFreshet(freshet, { q: query.freshet, count: 'true' }),
    zoekt: (query: Query) => zoekt.search(query.zoekt, EVERY_MATCH),
  };
  async function timed(asking: typeof page): Promise<Record<keyof typeof page, { ms: number; answer: Json }[]>> {
    const one = (ask: typeof page.freshet) => async (round: number) => {
      const start = performance.now();
      const answer = await ask(queries[round] as Query);
      // Only the counts are kept, since a page may have megabytes of lines.
      return { ms: performance.now() - start, answer: { ...answer, results: undefined, Files: undefined } };
    };
    return alternate(queries.length, { freshet: one(asking.freshet), zoekt: one(asking.zoekt) });
  }
  function compare(what: string, ours: number[], theirs: number[], bound: number): void {
    series(`${what}: Freshet`, ours, 'ms');
    series(`${what}: Zoekt`, theirs, 'ms');
    target('Freshet / Zoekt', median(ours) / median(theirs), 'at most', bound);
  }
  const timesOf = (runs: { ms: number }[]): number[] => runs.map(({ ms }) => ms);

  const first = await timed(page);
  compare('First page', timesOf(first.freshet), timesOf(first.zoekt), 2);
  const scans: number[] = [];
  for (const { ripgrep } of queries.slice(0, SCANS)) scans.push(await millisecondsOf(() => scan(tree, ripgrep)));
  series('A scan by ripgrep', scans, 'ms');
  target("Freshet's p95 / ripgrep", p95(timesOf(first.freshet)) / median(scans), 'at most', 0.15);
  const whole = await timed(counted);
  compare('With every match counted', timesOf(whole.freshet), timesOf(whole.zoekt), 1);
  compare(`${CALLERS} callers`, await together(queries, page.freshet), await together(queries, page.zoekt), 2);

  let [same, compared] = [0, 0];
  for (const [index, query] of queries.entries()) {
    const [{ total, totalIsExact }, { FileCount }] = [whole.freshet[index]?.answer, whole.zoekt[index]?.answer];
    let isSame = totalIsExact && total === FileCount;
    if (!totalIsExact || (isSame && total <= MAX_COMPARED_FILES)) {
      isSame = (await filesOf(freshet, query)).join() === (await zoekt.files(query.zoekt)).sort().join();
      compared++;
    }
    if (isSame) same++;
    else if (!mayDiffer) console.log(`  ${query.freshet}: Freshet has ${total} files, and Zoekt ${FileCount}`);
  }
  figure(
    'Queries for which both find the same files',
    same,
    `of ${queries.length}; ${compared} by name, others by count`,
  );
  if (!mayDiffer) target('Their share', same / queries.length, 'at least', 1);
}

/** Each caller takes the next query as soon as it has its answer. */
async function together(queries: Query[], ask: (query: Query) => Promise<unknown>): Promise<number[]> {
  const [waiting, times] = [queries.values(), [] as number[]];
  const caller = async (): Promise<void> => {
    for (const query of waiting) times.push(await millisecondsOf(() => ask(query)));
  };
  await Promise.all(Array.from({ length: CALLERS }, caller));
  return times;
}

async function filesOf(url: string, { freshet: q }: Query): Promise<string[]> {
  const files: string[] = [];
  for (let cursor: string | null = ''; cursor !== null; ) {
    const page = await askFreshet(url, { q, size: '200', lines: '0', facets: 'false', ...(cursor && { cursor }) });
    files.push(...page.results.map(({ repository, path }: Json) => `${repository}:${path}`));
    cursor = page.next;
  }
  return files.sort();
}

/** It counts each file's matching lines, and so reads all of it, from the page cache and on every core. */
async function scan(tree: string, args: string[]): Promise<void> {
  await promisify(execFile)('rg', ['--count', '--no-ignore', '--hidden', ...args, '.'], {
    cwd: tree,
    maxBuffer: 2 ** 28,
  });
}
