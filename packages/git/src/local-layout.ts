import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

/** Where a repository on this machine keeps its parts. */
export interface Layout {
  /** The file `.git`, when that only names the true folder. */
  link: string | undefined;
  /** Has `HEAD`. */
  gitDir: string;
  /** Has the branches and the objects, which linked work trees share. */
  common: string;
}

/** Null when the layout is not understood. */
export function layoutOf(path: string): Layout | null {
  const dotGit = join(path, '.git');
  const target = /^gitdir: (.+)$/.exec(readLine(dotGit) ?? '')?.[1];
  const candidates = target === undefined ? [dotGit, path] : [resolve(path, target)];
  const gitDir = candidates.find((folder) => existsSync(join(folder, 'HEAD')));
  if (gitDir === undefined) return null;
  const common = resolve(gitDir, readLine(join(gitDir, 'commondir')) ?? '.');
  return { link: target === undefined ? undefined : dotGit, gitDir, common };
}

export function readLine(path: string): string | null {
  try {
    return readFileSync(path, 'utf8').trimEnd();
  } catch {
    return null;
  }
}
