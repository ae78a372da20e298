import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { isAbsolute, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import type { RepositoriesAnswer, RepositoryAnswer } from '@freshet/api';
import { checkSource, FreshetError } from '@freshet/core';
import type { Client } from './client.ts';

export async function git(gitDir: string, ...args: string[]): Promise<string> {
  const { stdout } = await promisify(execFile)('git', [`--git-dir=${gitDir}`, ...args]);
  return stdout.replace(/\n$/, '');
}

/** The git folder of the repository at exactly `path`, bare or not. */
export async function gitDirOf(path: string): Promise<string> {
  if (!existsSync(path)) throw new FreshetError('invalid', `There is no folder ${resolve(path)}.`);
  const candidate = existsSync(join(path, '.git')) ? resolve(path, '.git') : resolve(path);
  try {
    return await realpath(await git(candidate, 'rev-parse', '--git-common-dir'));
  } catch (cause) {
    const lacksGit = (cause as NodeJS.ErrnoException).code === 'ENOENT';
    const problem = `${resolve(path)} is not a git repository. Name the top folder of one.`;
    throw new FreshetError('invalid', lacksGit ? 'Freshet needs git, which is not on the PATH.' : problem, { cause });
  }
}

/**
 * A source as the user typed it, in the form that the registry keeps. A path must be a repository here, except an
 * absolute one for a server that may be on another machine.
 */
export async function resolveSource(given: string, server: 'here' | 'anywhere'): Promise<string> {
  const isRelativePath = given !== '' && !isAbsolute(given) && (existsSync(given) || !given.includes(':'));
  const { url } = checkSource(isRelativePath ? resolve(given) : given);
  if (isRelativePath || (isAbsolute(url) && server === 'here')) await gitDirOf(url);
  return url;
}

export async function allRepositories(client: Client, q?: string): Promise<RepositoryAnswer[]> {
  const repositories: RepositoryAnswer[] = [];
  let cursor: string | null = null;
  do {
    const page: RepositoriesAnswer = await client.get('/api/repositories', { q, cursor });
    repositories.push(...page.repositories);
    cursor = page.next;
  } while (cursor);
  return repositories;
}

export function repositoryPath(idOrName: string): string {
  // A URL parser would take these for steps in the path, however they are escaped.
  if (/^\.{0,2}$/.test(idOrName))
    throw new FreshetError('invalid', 'Give a name or an id, as "freshet repos" lists them.');
  return `/api/repositories/${encodeURIComponent(idOrName)}`;
}
