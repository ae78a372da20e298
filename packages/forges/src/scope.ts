import { type Connection, type Matcher, matchAny, nameKey, nameProblem } from '@freshet/core';
import type { RepositoryFacts } from './forge.ts';

/** Whether a path lies in an owner, or in one of its subgroups. */
export function isUnder(owner: string, path: string): boolean {
  return nameKey(path).startsWith(`${nameKey(owner)}/`);
}

export function isOfOwners({ owners }: Connection, path: string): boolean {
  return !Array.isArray(owners) || owners.some((owner) => isUnder(owner, path));
}

export function nameOn({ prefix }: Connection, path: string): string {
  return prefix === undefined ? path : `${prefix}/${path}`;
}

export const OTHER_OWNER = "its owner is not among the connection's owners";

/** Why the connection's globs and switches leave a repository out, or null. */
export function filteredOut(
  connection: Connection,
  { path, fork, archived }: Pick<RepositoryFacts, 'path' | 'fork' | 'archived'>,
): string | null {
  if (connection.include.length > 0 && !matcherOf(connection.include)(path)) return 'no include glob matches it';
  if (matcherOf(connection.exclude)(path)) return 'an exclude glob matches it';
  if (fork && !connection.forks) return 'it is a fork';
  if (archived && !connection.archived) return 'it is archived';
  const problem = nameProblem(nameOn(connection, path));
  return problem && `its name cannot be used: ${problem}`;
}

/** Why a repository that is not yet registered is left out, or null. */
export function leftOut(connection: Connection, facts: RepositoryFacts): string | null {
  return isOfOwners(connection, facts.path) ? filteredOut(connection, facts) : OTHER_OWNER;
}

const matchers = new WeakMap<string[], Matcher>();

/** As in `.gitignore`, a glob without a slash matches the last part of a path. */
function matcherOf(globs: string[]): Matcher {
  const anchored = (glob: string): string => (glob.includes('/') || glob === '**' ? glob : `**/${glob}`);
  const matcher = matchers.get(globs) ?? matchAny(globs.map(anchored), { ignoreCase: true });
  matchers.set(globs, matcher);
  return matcher;
}
