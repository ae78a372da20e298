import { isUtf8 } from 'node:buffer';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Json, startFreshet, type TestFreshet } from '@freshet/test/freshet';
import { createRepository, gitEnvironment, type TestRepository } from '@freshet/test/git-repository';
import { fullNameOf } from '@freshet/test/judge';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { type Combination, queryOf, type RandomQueries, randomQueries } from './random-queries.ts';

/** The path of a git repository turns on the long form, over its `HEAD`. */
const LONG = process.env.FRESHET_DIFFERENTIAL_REPOSITORY;
const SEED = Number(process.env.FRESHET_DIFFERENTIAL_SEED ?? 1);
const RUNS = LONG
  ? { fragments: 1000, expressions: 200, words: 400, combinations: 200 }
  : { fragments: 80, expressions: 25, words: 25, combinations: 15 };

const MAX_FILE_BYTES = 10 * 2 ** 20;

/** Matching lines as `number:text`, by path. */
type Matches = Map<string, string[]>;

let freshet: TestFreshet;
let indexed: TestRepository;
/** The same files with LF line ends and no byte order mark, which is the text that Freshet promises to search. */
let judged: TestRepository;
/** One file of exactly the limit, searched apart so that it does not slow every query. */
let large: TestRepository;
let paths: string[];
let queries: RandomQueries;

function git(folder: string, ...args: string[]): Buffer {
  const env = gitEnvironment({ LC_ALL: 'C.UTF-8' });
  const { status, stdout, stderr } = spawnSync('git', ['-C', folder, ...args], { env, maxBuffer: 2 ** 30 });
  if (status !== 0 && !(status === 1 && args[0] === 'grep')) throw new Error(`git ${args.join(' ')}: ${stderr}`);
  return stdout;
}

function realFiles(): [string, Buffer][] {
  if (LONG) {
    const listing = git(LONG, 'ls-tree', '-rz', 'HEAD').toString();
    const entries = [...listing.matchAll(/100\d+ blob (\w+)\t([^\0]+)/g)];
    return entries.map(([, blob = '', path = '']) => [path, git(LONG, 'cat-file', 'blob', blob)]);
  }
  // The locales bring Turkish, Greek, Cyrillic and more.
  return ['fastify/lib', 'zod/src/v4/locales'].flatMap((folder) => {
    const url = new URL(`../../node_modules/${folder}/`, import.meta.url);
    const files = readdirSync(url, { withFileTypes: true }).filter((entry) => entry.isFile());
    return files.map(({ name }): [string, Buffer] => [`${folder}/${name}`, readFileSync(new URL(name, url))]);
  });
}

/** The code over and over, with its lines numbered so that none repeats. */
function fileOfTheLimit(code: string): string {
  const lines = code.split('\n').filter((line) => line.length < 200);
  const taken: string[] = [];
  let room = MAX_FILE_BYTES;
  while (room > 1000) {
    taken.push(`${lines[taken.length % lines.length]} #${taken.length}\n`);
    room -= Buffer.byteLength(taken.at(-1) ?? '');
  }
  return taken.join('') + 'Last words, ы\n'.padStart(room - 1, '-');
}

beforeAll(async () => {
  const files = realFiles().filter(
    ([path, bytes]) =>
      isUtf8(bytes) && !bytes.includes(0) && bytes.length <= MAX_FILE_BYTES && !/\.git(ignore|attributes)$/.test(path),
  );
  const texts = files.map(
    ([path, bytes]) =>
      [
        path,
        bytes
          .toString()
          .replace(/^\ufeff/, '')
          .replace(/\r\n?/g, '\n'),
      ] as const,
  );
  paths = files.map(([path]) => path);
  queries = randomQueries(
    texts.map(([, text]) => text),
    SEED,
  );
  [indexed, judged] = await Promise.all([createRepository(), createRepository()]);
  await Promise.all([indexed.commit(Object.fromEntries(files)), judged.commit(Object.fromEntries(texts))]);
  const largest = fileOfTheLimit(texts.map(([, text]) => text).join('\n'));
  large = await createRepository();
  await large.commit({ largest });
  freshet = await startFreshet({ settings: { search: { timeoutSeconds: 120, checkSeconds: 120, countSeconds: 120 } } });
  await freshet.add(indexed.path, { name: 'real/code' });
  await freshet.add(large.path, { name: 'real/large' });
  await freshet.idle(600_000);
}, 900_000);

afterAll(() => Promise.all([freshet?.stop(), indexed?.remove(), judged?.remove(), large?.remove()]));

function grep(
  combination: Combination,
  caseSensitive: boolean,
  marked = true,
): { files: Set<string>; lines: Matches[] } {
  if ('grep' in combination) {
    const [mode, pattern] = combination.grep;
    const output = git(judged.path, 'grep', '-nz', mode, ...(caseSensitive ? [] : ['-i']), '-e', pattern).toString();
    const matches: Matches = new Map();
    for (const [path = '', number, text] of output
      .split('\n')
      .slice(0, -1)
      .map((line) => line.split('\0'))) {
      if (!matches.has(path)) matches.set(path, []);
      matches.get(path)?.push(`${number}:${text}`);
    }
    return { files: new Set(matches.keys()), lines: marked ? [matches] : [] };
  }
  if ('not' in combination) {
    const { files, lines } = grep(combination.not, caseSensitive, !marked);
    return { files: new Set(paths.filter((path) => !files.has(path))), lines };
  }
  const parts = combination.parts.map((part) => grep(part, caseSensitive, marked));
  const holds = (path: string) =>
    parts[combination.operator === 'AND' ? 'every' : 'some'](({ files }) => files.has(path));
  return { files: new Set(paths.filter(holds)), lines: parts.flatMap(({ lines }) => lines) };
}

async function ask(q: string): Promise<{ total: number; matches: Matches }> {
  const matches: Matches = new Map();
  const pages: Json[] = [];
  do {
    const parameters = { q, size: '200', lines: 'all', context: '0', cursor: pages.at(-1)?.next ?? '' };
    pages.push(await freshet.call('GET', `/api/search?${new URLSearchParams(parameters)}`));
  } while (pages.at(-1).next);
  for (const { path, lines, matchCount } of pages.flatMap(({ results }) => results)) {
    expect([matches.has(path), matchCount], q).toEqual([false, lines.length]);
    matches.set(
      path,
      lines.map(({ number, text, ranges }: Json) => (ranges.length > 0 ? `${number}:${text}` : 'unmarked')),
    );
  }
  expect(pages[0].totalIsExact, q).toBe(true);
  return { total: pages[0].total, matches };
}

test.each([
  ['fragments', () => queries.fragment()],
  ['expressions', () => queries.expression()],
  ['words', () => queries.word()],
  ['combinations', () => queries.combination(3)],
] as const)(
  'random %s find the files and lines that git grep finds',
  { timeout: LONG ? 3_600_000 : 240_000 },
  async (kind, draw) => {
    const seen = { queries: RUNS[kind], withResults: 0, files: 0, lines: 0 };
    for (let run = 0; run < RUNS[kind]; run++) {
      const [combination, caseSensitive] = [draw(), queries.chance(0.25)];
      const q = `${queryOf(combination)}${caseSensitive ? ' case:yes' : ''}`;
      const expected = grep(combination, caseSensitive);
      const { total, matches } = await ask(`repo:real/code ${q}`);
      expect([total, [...matches.keys()].sort()], q).toEqual([expected.files.size, [...expected.files].sort()]);
      for (const [path, lines] of matches) {
        const wanted = [...new Set(expected.lines.flatMap((each) => each.get(path) ?? []))];
        wanted.sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10));
        expect(lines.join('\n'), `${q} in ${path}`).toBe(wanted.join('\n'));
        seen.lines += lines.length;
      }
      seen.files += total;
      seen.withResults += Math.sign(total);
    }
    expect(seen.withResults).toBeGreaterThan(RUNS[kind] / 2);
    if (LONG) process.stdout.write(`${kind} over ${paths.length} files: ${JSON.stringify(seen)}\n`);
  },
);

test.each([
  ['-F', 'last WORDS', false],
  ['-F', 'ds', true],
  ['-F', 'Ы', false],
  ['-F', 'const', true],
  ['-P', '#1\\d{3}77$', false],
] as const)(
  'in a file of the limit, %s %s finds the lines that git grep finds',
  async (mode, pattern, caseSensitive) => {
    const q = `repo:real/large content:${mode === '-F' ? `"${pattern}"` : `/${pattern}/`}${caseSensitive ? ' case:yes' : ''}`;
    const expected = git(large.path, 'grep', '-nh', mode, ...(caseSensitive ? [] : ['-i']), '-e', pattern).toString();
    expect(`${(await ask(q)).matches.get('largest')?.join('\n')}\n` === expected, q).toBe(true);
  },
  240_000,
);

test('on every ref, random fragments find the files and lines that git grep finds', {
  timeout: LONG ? 3_600_000 : 240_000,
}, async () => {
  // The short form makes a history of its own. The long one takes the repository's newest tags as they are.
  const repository = LONG ? undefined : await historyWithRefs();
  const folder = repository?.path ?? LONG ?? '';
  const newest = git(folder, 'tag', '--sort=-creatordate').toString().split('\n').filter(Boolean).slice(0, 30);
  const { id } = await freshet.add(folder, { name: 'real/refs', branches: ['**'], tags: newest });
  onTestFinished(() => Promise.all([freshet.call('DELETE', `/api/repositories/${id}`), repository?.remove()]));
  await freshet.idle(600_000);
  const { refs } = await freshet.call('GET', '/api/refs?repository=real/refs');
  expect(refs.filter(({ kind }) => kind === 'tag')).toHaveLength(newest.length);

  // Freshet searches the name that a symbolic link holds, and git grep does not.
  const links = new Set(
    refs.map(fullNameOf).flatMap((name) => {
      const listing = git(folder, 'ls-tree', '-rz', name).toString();
      return [...listing.matchAll(/120000 blob \w+\t([^\0]+)/g)].map(([, path]) => `${name}:${path}`);
    }),
  );

  let lines = 0;
  for (let run = 0; run < RUNS.combinations; run++) {
    const fragment = queries.fragment();
    if (!('grep' in fragment)) continue;
    const chosen =
      run % 3 === 0
        ? refs
        : refs
            .filter(() => queries.chance(0.3))
            .concat(refs.at(-1))
            .slice(-20);
    const names = [...new Set<string>(chosen.map(fullNameOf))];
    const q = `repo:real/refs ${queryOf(fragment)} ${run % 3 === 0 ? 'rev:*' : names.map((name) => `rev:${name}`).join(' ')}`;
    const expected = git(folder, 'grep', '-nzIi', fragment.grep[0], '-e', fragment.grep[1], ...names, '--').toString();
    const found: string[] = [];
    for (let cursor = ''; cursor !== null; ) {
      const page = await freshet.call(
        'GET',
        `/api/search?${new URLSearchParams({ q, size: '200', context: '0', cursor, lines: 'all' })}`,
      );
      for (const { path, lines, refs, refKinds } of page.results)
        for (const [index, name] of refs.entries()) {
          const file = `${fullNameOf({ kind: refKinds[index], name })}:${path}`;
          if (!links.has(file)) for (const { number } of lines) found.push(`${file}:${number}`);
        }
      cursor = page.next;
    }
    const wanted = expected
      .split('\n')
      .slice(0, -1)
      .map((line) => line.split('\0', 2).join(':'));
    expect(found.sort().join('\n'), q).toBe(wanted.sort().join('\n'));
    lines += found.length;
  }
  expect(lines).toBeGreaterThan(0);
});

/** Each commit cuts some files short and deletes one, and gets a tag or a branch. */
async function historyWithRefs(): Promise<TestRepository> {
  const repository = await createRepository();
  const some = paths.filter((_, index) => index % 3 === 0);
  const textOf = (path: string): string => readFileSync(join(judged.path, path), 'utf8');
  await repository.commit(Object.fromEntries(some.map((path) => [path, textOf(path)])));
  for (const [step, ref] of ['tags/v1', 'heads/stable', 'tags/v2', 'tags/stable', 'heads/next'].entries()) {
    await repository.git('update-ref', `refs/${ref}`, 'HEAD');
    const cut = some
      .filter(() => queries.chance(0.2))
      .map((path) => [
        path,
        textOf(path)
          .split('\n')
          .slice(5 * step + 5)
          .join('\n'),
      ]);
    await repository.commit({ ...Object.fromEntries(cut), [some[step] ?? '']: null });
  }
  return repository;
}
