import { setImmediate } from 'node:timers/promises';
import { FreshetError, nameKey, ownerOf, type Repository } from '@freshet/core';
import { RE2JS } from 're2js';
import { globMatcher } from '../matching/glob.ts';
import { enforceLimit, LIMITS, limitNameExpression } from '../query/limits.ts';
import { decide, type NameTerm, type Term, type Tree, termsOf } from '../query/tree.ts';
import { lastSegmentOf, type ReadableRepositories } from '../readable.ts';
import { type Clause, noneOf, oneOf } from './clauses.ts';

export type RepositoryTest = (repository: Repository) => boolean;

/** Names and flags live in the registry, so a term about them becomes ids. It holds only within the access filter. */
export type Selector = (test: RepositoryTest) => Promise<Clause>;

const SLICE_MS = 10;
/** Zoekt and Sourcegraph put the forge's host before a name. */
const HOST = /^\^?[\w-]+(?:\\?\.[\w-]+)+\\?\//;

export function selectorOf(repositories: readonly Repository[]): Selector {
  const split = splitterOf(repositories);
  return async (test) => {
    const { passing, failing } = await split(test);
    return byFewerIds(passing, failing);
  };
}

/** Selects `passing`, but only among the two lists. */
export function byFewerIds(passing: readonly Repository[], failing: readonly Repository[]): Clause {
  return passing.length <= failing.length ? withIds(passing) : noneOf(withIds(failing));
}

export function withIds(repositories: readonly Repository[]): Clause {
  return oneOf(
    'repository_id',
    repositories.map(({ id }) => id),
  );
}

/** A caller's pattern meets every name on the main thread, so this gives way to other requests and has limits. */
export function splitterOf(
  repositories: readonly Repository[],
): (test: RepositoryTest) => Promise<{ passing: Repository[]; failing: Repository[] }> {
  let [sliceStart, spentMs, comparisons] = [performance.now(), 0, 0];
  return async (test) => {
    // The time between two tests is not theirs, since `repo:has` asks the engine then.
    const started = performance.now() - spentMs;
    comparisons += repositories.length;
    enforceLimit('The work on names of repositories', comparisons, LIMITS.nameComparisons, 'comparisons');
    const [passing, failing]: [Repository[], Repository[]] = [[], []];
    for (const repository of repositories) {
      if (performance.now() > sliceStart + SLICE_MS) {
        await setImmediate();
        sliceStart = performance.now();
        if (passing.length + failing.length > 0)
          enforceLimit('The time for names of repositories', (sliceStart - started) / 1000, LIMITS.nameSeconds, 's');
      }
      (test(repository) ? passing : failing).push(repository);
    }
    spentMs = performance.now() - started;
    return { passing, failing };
  };
}

/** Those that the query's names of repositories, owners and topics do not rule out. */
export async function repositoriesIn(tree: Tree, all: Iterable<Repository>): Promise<Repository[]> {
  const repositories = [...all];
  const split = splitterOf(repositories);
  const passing = new Map<Term, Set<Repository>>();
  for (const term of termsOf(tree)) {
    const test = 'match' in term && recordTest(term);
    if (test) passing.set(term, new Set((await split(test)).passing));
  }
  if (passing.size === 0 && decide(tree, () => undefined) !== false) return repositories;
  return repositories.filter((repository) => decide(tree, (term) => passing.get(term)?.has(repository)) !== false);
}

/** A test for each of a query's terms that is about repositories alone. It holds for the given ones. */
export async function repositoryTests(
  tree: Tree,
  readable: ReadableRepositories,
  repositories: readonly Repository[],
): Promise<Map<Term, RepositoryTest>> {
  const split = splitterOf(repositories);
  const tests = new Map<Term, RepositoryTest>();
  for (const term of termsOf(tree)) {
    const test = term.type === 'has' ? await hasTest(term, tree, readable, repositories) : recordTest(term);
    if (!test) continue;
    const passing = new Set((await split(test)).passing.map(({ id }) => id));
    tests.set(term, ({ id }) => passing.has(id));
  }
  return tests;
}

/** For a term that a repository's record decides. */
export function recordTest(term: Term): RepositoryTest | undefined {
  switch (term.type) {
    case 'repository':
      return repositoryTest(term);
    case 'owner':
      return ownerTest(term);
    case 'topic':
      return topicTest(term);
    case 'name-expression':
      return nameExpressionTest(term);
    case 'archived':
    case 'fork':
      return (repository) => term.value === 'any' || repository[term.type] === term.value;
    case 'visibility':
      return ({ visibility }) => visibility === term.visibility;
    default:
      return undefined;
  }
}

/** What needs a check of each file is asked only of the repositories that the rest of the query leaves. */
export async function hasTest(
  { terms }: Extract<Term, { type: 'has' }>,
  tree: Tree,
  { having }: ReadableRepositories,
  repositories: readonly Repository[],
): Promise<RepositoryTest> {
  if (!having) throw new FreshetError('invalid', 'repo:has.file() and repo:has.content() work only in a search.');
  const needsCheck = terms.some(({ pattern, caseSensitive }) => caseSensitive || pattern.type === 'expression');
  const among = needsCheck ? await repositoriesIn(tree, repositories) : repositories;
  const found = await having(
    terms,
    among.map(({ id }) => id),
  );
  return ({ id }) => found.has(id);
}

export function topicTest({ name, match }: NameTerm): RepositoryTest {
  const matches = matcherOf(nameKey(name), match);
  return ({ topics = [] }) => topics.some((topic) => matches(nameKey(topic)));
}

/** The whole name, or its last segment. */
export function repositoryTest({ name, match }: NameTerm): (repository: Pick<Repository, 'name'>) => boolean {
  const spellings = [...new Set([name, name.replace(HOST, match === 'expression' ? '^' : '')])];
  const matchers = spellings.map((spelling): ((key: string) => boolean) => {
    if (match !== 'expression') return matcherOf(nameKey(spelling), match);
    const expression = nameExpression(spelling);
    return (key) => expression.test(key);
  });
  return (repository) => {
    const key = nameKey(repository.name);
    return matchers.some((matches) => matches(key) || matches(lastSegmentOf(key)));
  };
}

/** The owner, or any group above it. */
export function ownerTest({ name, match }: NameTerm): (repository: Pick<Repository, 'name'>) => boolean {
  const matches = matcherOf(nameKey(name).replace(/\/$/, ''), match);
  return (repository) => {
    for (let owner = ownerOf(nameKey(repository.name)); owner !== ''; owner = ownerOf(owner)) {
      if (matches(owner)) return true;
    }
    return false;
  };
}

/** The whole owner, or the whole last segment. */
export function nameExpressionTest({ part, source }: Extract<Term, { type: 'name-expression' }>): RepositoryTest {
  const expression = nameExpression(source);
  return ({ name }) => expression.testExact(part === 'owner' ? ownerOf(name) : lastSegmentOf(name));
}

function nameExpression(source: string): RE2JS {
  limitNameExpression(source);
  return RE2JS.compile(source, RE2JS.CASE_INSENSITIVE);
}

function matcherOf(name: string, match: NameTerm['match']): (text: string) => boolean {
  return match === 'glob' ? globMatcher(name) : (text) => text === name;
}
