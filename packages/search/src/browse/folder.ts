import { FreshetError, type Repository } from '@freshet/core';
import type { FileSource } from '@freshet/engine';
import { allOf, EVERYTHING, equals } from '../plan/clauses.ts';
import { countBy } from '../run/counts.ts';
import { admit } from '../run/documents.ts';
import { askEngine, type Session } from '../run/session.ts';
import { describePlace, type Place, resolvePlace } from './file.ts';

export interface FolderEntry {
  type: 'folder' | 'file';
  name: string;
  path: string;
  pathBytes?: string;
}

export interface Folder {
  repository: Repository;
  branch: string;
  path: string;
  entries: FolderEntry[];
  truncated: boolean;
}

const MAX_ENTRIES = 5000;

export async function listFolder(session: Session, place: Place, folder: string): Promise<Folder> {
  const { repository, branch, filter } = resolvePlace(session, place);
  const path = folder.split('/').filter(Boolean).join('/');
  const prefix = path === '' ? '' : `${path}/`;
  // A range, since Elasticsearch limits a prefix query to 1,000 characters. `0` is the character after `/`.
  const below = path === '' ? EVERYTHING : { range: { directory: { gte: prefix, lt: `${path}0` } } };
  const [directories, { hits }] = await Promise.all([
    countBy(session, [place.type], allOf([filter, below]), 'directory'),
    askEngine<FileSource>(session, [place.type], {
      query: allOf([filter, equals('directory', path)]),
      sort: ['filename', 'id'],
      size: MAX_ENTRIES + 1,
      _source: ['kind', 'repository_id', 'path', 'path_bytes'],
    }),
  ]);
  const names = new Set(
    Array.from(directories.keys(), (directory) => directory.slice(prefix.length).split('/')[0] ?? ''),
  );
  names.delete('');
  const entries: FolderEntry[] = [
    ...[...names].sort().map((name) => ({ type: 'folder' as const, name, path: prefix + name })),
    ...admit(session, hits.hits).map(({ source }) => ({
      type: 'file' as const,
      name: source.path.slice(prefix.length),
      path: source.path,
      pathBytes: source.path_bytes,
    })),
  ];
  if (entries.length === 0 && path !== '') {
    throw new FreshetError(
      'not-found',
      `No folder ${JSON.stringify(path)} is indexed ${describePlace(repository, place)}.`,
    );
  }
  return { repository, branch, path, entries: entries.slice(0, MAX_ENTRIES), truncated: entries.length > MAX_ENTRIES };
}
