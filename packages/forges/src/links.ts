import type { Connection, RawPath, Repository } from '@freshet/core';
import { isRendered } from './escape.ts';
import { FORGES } from './forges/index.ts';

export interface ForgeLinks {
  /** The repository's own page. */
  home: string;
  file(file: { commit: string; path: RawPath; wiki?: boolean }): string;
  commit(sha: string): string;
  /** Appended to a file's link, with every `{line}` replaced, it selects that line. Wiki pages have no lines. */
  lineAnchorIn(path: string): string;
}

/** Null when the repository is not on a forge, or its connection is no longer configured. */
export function forgeLinks(
  connections: readonly Connection[],
  { source }: Pick<Repository, 'source'>,
): ForgeLinks | null {
  if (source.type !== 'forge') return null;
  const connection = connections.find(({ name }) => name === source.connection);
  if (!connection) return null;
  const { urls } = FORGES[connection.forge];
  const home = urls.web(connection.url, source.path);
  return {
    home,
    file: ({ commit, path, wiki }) => (wiki && urls.wiki ? urls.wiki.page : urls.file)(home, commit, path),
    commit: (sha) => urls.commit(home, sha),
    lineAnchorIn: (path) => (isRendered(path) ? (urls.sourceQuery ?? '') : '') + urls.lineAnchor,
  };
}

/** Built from the connection's `url` alone. Null for the wiki where the forge has none. */
export function cloneUrls({ forge, url }: Connection, path: string): { code: string; wiki: string | null } {
  const { urls } = FORGES[forge];
  return { code: urls.clone(url, path), wiki: urls.wiki?.clone(url, path) ?? null };
}
