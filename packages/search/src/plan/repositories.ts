import { DEFAULT_BRANCH_KEY, leastVisible, nameKey, ownerOf, type Repository } from '@freshet/core';
import { RE2JS } from 're2js';
import { globMatcher, globToExpression } from '../matching/glob.ts';
import { enforceLimit, LIMITS } from '../query/limits.ts';
import type { NameTerm, Term } from '../query/tree.ts';
import { allOf, anyOf, type Clause, equals, matchesWhole, noneOf, oneOf } from './clauses.ts';

export type RepositoryTest = (repository: Repository) => boolean;

export const ON_DEFAULT_BRANCH: Clause = equals('branch', DEFAULT_BRANCH_KEY);

/** Names and flags live in the registry, so a term about them becomes ids. It holds only within the access filter. */
export function repositoriesWhere(repositories: readonly Repository[], test: RepositoryTest): Clause {
  const [passing, failing]: [string[], string[]] = [[], []];
  for (const repository of repositories) (test(repository) ? passing : failing).push(repository.id);
  return passing.length <= failing.length ? oneOf('repository_id', passing) : noneOf(oneOf('repository_id', failing));
}

/** The whole name, or its last segment. */
export function repositoryTest({ name, glob }: NameTerm): RepositoryTest {
  const matches = matcherOf(nameKey(name), glob);
  return (repository) => {
    const key = nameKey(repository.name);
    return matches(key) || matches(lastSegmentOf(key));
  };
}

/** The owner, or any group above it. */
export function ownerTest({ name, glob }: NameTerm): RepositoryTest {
  const matches = matcherOf(nameKey(name).replace(/\/$/, ''), glob);
  return (repository) => {
    for (let owner = ownerOf(nameKey(repository.name)); owner !== ''; owner = ownerOf(owner)) {
      if (matches(owner)) return true;
    }
    return false;
  };
}

/** The whole owner, or the whole last segment. This runs on the main thread, so the expression has to be small. */
export function nameExpressionTest({ part, source }: Extract<Term, { type: 'name-expression' }>): RepositoryTest {
  const expression = RE2JS.compile(source, RE2JS.CASE_INSENSITIVE);
  enforceLimit('An expression for names', expression.programSize(), LIMITS.nameExpressionSteps, 'steps');
  return ({ name }) => expression.testExact(part === 'owner' ? ownerOf(name) : lastSegmentOf(name));
}

export function lastSegmentOf(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}

export function visibilityClause(repositories: readonly Repository[], visibility: string, wikis: boolean): Clause {
  const ofCode = repositoriesWhere(repositories, (repository) => repository.visibility === visibility);
  if (!wikis) return ofCode;
  const ofWiki = repositoriesWhere(
    repositories,
    (repository) => leastVisible(repository.visibility, repository.wikiVisibility ?? 'private') === visibility,
  );
  const isWiki = equals('kind', 'wiki');
  return anyOf([allOf([isWiki, ofWiki]), allOf([noneOf(isWiki), ofCode])]);
}

/** The default branch is stored under a fixed key, so its name is looked up in the registry. */
export function branchClause(repositories: readonly Repository[], { name, glob }: NameTerm): Clause {
  // Branches such as `feature/x` are common, and whoever asks for `*` means those too.
  const pattern = glob && name === '*' ? '**' : name;
  const matches = matcherOf(pattern, glob);
  const asDefault = repositoriesWhere(repositories, ({ defaultBranch }) => matches(defaultBranch ?? ''));
  const asOther = glob ? matchesWhole('branch', globToExpression(pattern)) : equals('branch', name);
  return anyOf([allOf([ON_DEFAULT_BRANCH, asDefault]), allOf([noneOf(ON_DEFAULT_BRANCH), asOther])]);
}

function matcherOf(name: string, glob: boolean): (text: string) => boolean {
  return glob ? globMatcher(name) : (text) => text === name;
}
