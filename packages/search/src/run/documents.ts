import type { Repository } from '@freshet/core';
import { type CommitSource, type estypes, type FileSource, restoreText, TEXT_FIELDS } from '@freshet/engine';
import type { Examined } from '../matching/examine.ts';
import { allOf, oneOf } from '../plan/clauses.ts';
import type { Kind } from '../query/tree.ts';
import { accessFilter, repositoriesOf } from '../readable.ts';
import { askEngine, type Session } from './session.ts';

export type Source = FileSource | CommitSource;

/** A document that the caller may read. */
export interface Found<S extends Source = Source> {
  source: S;
  repository: Repository;
  /** Null for a file that is found by its path only, and when the content was not asked for. */
  text: string | null;
}

/** A hit before its document is fetched. */
export interface Candidate {
  id: string;
  repositoryId: string;
  size: number;
  position: Position;
  matchedNames: string[];
  /** Present when the engine sent the document along. */
  found?: Found;
}

/** A hit's sort values. */
export type Position = (string | number)[];

export const FACT_FIELDS: string[] = [
  ...['id', 'kind', 'repository_id', 'commit', 'committed_at', 'size', 'author', 'committer', 'branch', 'blob'],
  ...['path', 'path_bytes', 'filename', 'extension', 'language', 'skipped', 'sent_id', 'permalink'],
];
export const CONTENT_FIELDS: string[] = [...FACT_FIELDS, ...TEXT_FIELDS];

/** The only way from a hit to a result. It checks access a second time, in case the engine's filter ever fails. */
export function admit<S extends Source>({ readable }: Session, hits: estypes.SearchHit<S>[]): Found<S>[] {
  return hits.flatMap(({ _source: source }) => {
    const repository = source && repositoriesOf(readable, source.kind).get(source.repository_id);
    return repository ? [{ source, repository, text: restoreText(source) }] : [];
  });
}

/** By id. A document that was deleted since it was listed is missing. */
export async function fetchDocuments(
  session: Session,
  kinds: readonly Kind[],
  candidates: readonly Candidate[],
  fields: string[],
): Promise<Map<string, Found>> {
  if (candidates.every(({ found }) => found)) {
    return new Map(candidates.flatMap(({ id, found }) => (found ? [[id, found]] : [])));
  }
  const repositoryIds = candidates.map(({ repositoryId }) => repositoryId);
  const ids = candidates.map(({ id }) => id);
  const { hits } = await askEngine<Source>(session, kinds, {
    query: allOf([oneOf('id', ids), accessFilter(session.readable, kinds, repositoryIds)]),
    size: ids.length,
    _source: fields,
  });
  return new Map(admit(session, hits.hits).map((found) => [found.source.id, found]));
}

/** Runs of candidates whose content together stays near `maxBytes`, so that memory does not follow the page size. */
export function groupsOf(candidates: readonly Candidate[], maxBytes: number, maxCount: number): Candidate[][] {
  const groups: Candidate[][] = [];
  let bytes = 0;
  for (const candidate of candidates) {
    const group = groups.at(-1);
    bytes += candidate.size;
    if (group && group.length < maxCount && bytes <= maxBytes) group.push(candidate);
    else {
      groups.push([candidate]);
      bytes = candidate.size;
    }
  }
  return groups;
}

export function examinedOf({ source, text }: Found, matchedNames: string[] = []): Examined {
  const names = source.kind === 'commit' ? { path: null, filename: null } : source;
  return { kind: source.kind, path: names.path, filename: names.filename, text, matchedNames };
}
