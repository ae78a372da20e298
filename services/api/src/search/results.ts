import {
  type Config,
  DEFAULT_BRANCH_KEY,
  fullNameOf,
  publicUrlOf,
  type Repository,
  rawPathOfShown,
} from '@freshet/core';
import type { FileDocument } from '@freshet/documents';
import { forgeLinks } from '@freshet/forges';
import { commitFacts, type FileSource } from '@freshet/history';
import { type Hit, type IndexedRef, labelOf, type Selected } from '@freshet/search';
import type { FileResponse } from './browse-schemas.ts';
import { forJson } from './packed-json.ts';
import type { RepositoryResult, SearchResult } from './schemas.ts';

export type FileFacts = Omit<FileResponse, 'content' | 'startLine' | 'endLine' | 'totalLines' | 'rev' | 'since'>;

const WEB_APP_LINE_ANCHOR = '#L{line}';

export function resultOf(config: Config, hit: Hit): SearchResult {
  const { source, repository, refs, text, marks, rev, diff, chunks } = hit;
  const lines = forJson(marks.lines);
  const { matchCount, line, kind = null, pathRanges } = marks;
  if (source.kind !== 'commit')
    return { ...fileFacts(config, repository, source, refs), rev, matchCount, line, kind, lines, pathRanges, chunks };
  const commit = { ...commitFacts(config, repository, source.commit, source), message: forJson<string>(text ?? '') };
  if (!diff) return { type: 'commit', ...commit, matchCount, line, lines };
  const files = diff.files.map((file) => ({ ...file, lines: forJson(file.lines) }));
  return { type: 'diff', ...commit, matchCount, fileCount: diff.fileCount, files };
}

export function repositoryResultOf(config: Config, { repository, count }: Selected): RepositoryResult {
  const { id, name, visibility, archived, fork, topics = [] } = repository;
  const inWebApp = `${publicUrlOf(config)}/file?${new URLSearchParams({ repository: name })}`;
  const permalink = forgeLinks(config.connections, repository)?.home ?? inWebApp;
  return {
    type: 'repository',
    repository: name,
    repositoryId: id,
    permalink,
    count,
    visibility,
    archived,
    fork,
    topics,
  };
}

export function fileFacts(config: Config, repository: Repository, source: FileSource, refs: IndexedRef[]): FileFacts {
  const named = refs.filter((ref) => refName(source.kind, ref) !== null);
  const labels = named.map((ref) => labelOf(repository, ref));
  return {
    type: source.kind,
    repository: repository.name,
    repositoryId: repository.id,
    branch: refName(source.kind, refs[0]),
    onDefaultBranch: refs[0]?.key === DEFAULT_BRANCH_KEY,
    refs: named.map(({ name }) => name),
    refKinds: named.map(({ kind }) => kind),
    refLabels: named.some(({ name }, index) => name !== labels[index]) ? labels : undefined,
    path: source.path,
    pathBytes: source.path_bytes,
    language: source.language ?? null,
    size: source.size,
    blob: source.blob ?? null,
    commit: source.commit,
    latestCommitDate: isoDate(source.committed_at),
    skipped: source.skipped ?? null,
    ...fileLink(config, repository, source, refs[0]),
  };
}

export function refName(kind: FileDocument['kind'], ref: IndexedRef | undefined): string | null {
  return (kind === 'file' && ref?.name) || null;
}

function fileLink(
  config: Config,
  repository: Repository,
  source: FileSource,
  ref: IndexedRef | undefined,
): Pick<FileFacts, 'permalink' | 'lineAnchor'> {
  if (source.permalink) return { permalink: source.permalink, lineAnchor: null };
  const { path, path_bytes: pathBytes, commit } = source;
  const wiki = source.kind === 'wiki';
  const links = forgeLinks(config.connections, repository);
  if (links) {
    const permalink = links.file({ commit, path: rawPathOfShown({ path, pathBytes }), wiki });
    return { permalink, lineAnchor: wiki ? null : links.lineAnchorIn(path) };
  }
  const query = new URLSearchParams({
    repository: repository.name,
    path,
    ...(pathBytes !== undefined && { pathBytes }),
    ...(ref && ref.key !== DEFAULT_BRANCH_KEY && { branch: ref.kind === 'tag' ? fullNameOf(ref) : ref.name }),
    ...(!ref && !wiki && { rev: commit }),
    ...(wiki && { type: 'wiki' }),
  });
  return { permalink: `${publicUrlOf(config)}/file?${query}`, lineAnchor: WEB_APP_LINE_ANCHOR };
}

function isoDate(time: number): string {
  return new Date(time).toISOString();
}
