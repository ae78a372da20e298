// A page of results from git, in the shape that the index gives them.

import { posix } from 'node:path';
import { foldCase } from '@freshet/core';
import type { CommitDocument, FileDocument } from '@freshet/documents';
import type { ChangedLine, Marking } from '../matching/judge.ts';
import { allOf, type Clause } from '../plan/clauses.ts';
import { conjuncts, type Tree, wantedTerms } from '../query/tree.ts';
import { accessFilter } from '../readable.ts';
import type { Position } from '../run/documents.ts';
import type { Sort } from '../run/listing.ts';
import type { Hit } from '../run/marks.ts';
import { askEngine, COUNT_SECONDS, type Searcher, SMALL_BYTES } from '../run/searcher.ts';
import { type Merged, mergeScans, type Step, type Stream } from './merge.ts';
import {
  commitPosition,
  type GitSearcher,
  type Match,
  type Scan,
  type ScanRequest,
  type SentMarks,
  type ShownCommit,
  type ShownFile,
} from './scan.ts';
import type { Source, Sources } from './sources.ts';

export interface GitPageRequest {
  /** `selected` gives one match for each repository, in the order of their names. */
  sort: Sort | 'selected';
  size: number;
  /** Undefined on the first page, which also counts. */
  from: Position | undefined;
  marking: Omit<Marking, 'terms'>;
}

type Shown = ShownFile | ShownCommit | { count: number };

export type GitMatch = Match<Shown> & { source: Source };

/** A total costs a diff of every commit, so it is worked out only where a history is this near its end. */
const COUNTED_COMMITS = 500;
/** Up to here, to ask every worker is as quick as to ask the index which of them to ask. */
const FEW_REPOSITORIES = 16;

export async function findGitPage(
  searcher: GitSearcher,
  { kind, sources }: Sources,
  { sort: order, size, from, marking }: GitPageRequest,
): Promise<Merged<Source, Shown>> {
  const sort = order === 'selected' ? 'repository' : order;
  const { checkSeconds, countSeconds = COUNT_SECONDS } = searcher.settings;
  const isIndexed = sources?.every(({ refs }) => !refs.includes(undefined));
  const isMany = kind === 'diffs' && isIndexed && sort !== 'repository' && (sources?.length ?? 0) > FEW_REPOSITORIES;
  const dates = isMany ? await nextDates(searcher, sources ?? [], sort, from) : undefined;
  let bytes = 0;
  const streams = (sources ?? []).flatMap((source) => {
    const { repository, name, tips, tree } = source;
    const date = dates?.get(repository.id);
    if (date === null || (sort === 'repository' && name < (from?.[0] ?? ''))) return [];
    const terms = wantedTerms(tree).filter((term) => term.type === 'text');
    async function scan({ isCounting, ...step }: Step, signal: AbortSignal): Promise<Scan<Shown>> {
      const request: ScanRequest = {
        ...step,
        tips,
        tree,
        sort,
        name,
        marking: isCounting ? undefined : { ...marking, terms },
      };
      const answer: Scan<Shown> = await searcher.git[kind](repository, request, signal);
      bytes += answer.matches.reduce((sum, { shown }) => sum + (shown?.bytes ?? 0), 0);
      if (bytes > SMALL_BYTES) await searcher.makeRoom();
      return answer;
    }
    const start = date !== undefined ? commitPosition(sort, name, date) : sort === 'repository' ? [name] : [];
    return [{ source, start, scan: order === 'selected' ? asOneMatch(scan) : scan }];
  });
  const counting = { ms: from ? 0 : countSeconds * 1000, commits: COUNTED_COMMITS };
  return mergeScans(streams, { size, ms: checkSeconds * 1000, counting, from: from ?? [], signal: searcher.signal });
}

/** Counts a repository's matches. Until that is done, the count so far ends its position. */
function asOneMatch(scan: Stream<Source, Shown>['scan']): typeof scan {
  return async ({ from, ...step }, signal) => {
    const [place, carried = 0] = [from.slice(0, 3), from[3]];
    const { matches, next, ...rest } = await scan(
      { ...step, from: place, size: Number.MAX_SAFE_INTEGER, isCounting: true },
      signal,
    );
    const count = Number(carried) + matches.length;
    const isMatch = next === null && count > 0;
    return {
      ...rest,
      next: next && [...next, count],
      matches: isMatch ? [{ position: from, shown: { count, bytes: 0 } }] : [],
    };
  };
}

interface NextDates {
  repositories: {
    buckets: { key: { id: string }; ahead: { date: { value: number | null } } }[];
    after_key?: { id: string };
  };
}

/**
 * The date of each repository's next commit, or null when it has no more. A page then asks only the repositories that
 * it comes to, and so gets further within its time. One whose commits are not indexed is missing, and is always asked.
 */
async function nextDates(
  searcher: Searcher,
  sources: Source[],
  sort: Sort,
  from: Position = [],
): Promise<Map<string, number | null>> {
  const isOldestFirst = sort === 'oldest';
  const reached = from[0] === undefined ? {} : isOldestFirst ? { gte: Number(from[0]) } : { lte: -Number(from[0]) };
  const ahead = allOf([{ range: { committed_at: reached } }, ...periodOf(sources.map(({ tree }) => tree))]);
  const date = { [isOldestFirst ? 'min' : 'max']: { field: 'committed_at' } };
  const ids = sources.map(({ repository }) => repository.id);
  const dates = new Map<string, number | null>();
  for (let after: { id: string } | undefined; ; ) {
    const composite = { size: 10_000, sources: [{ id: { terms: { field: 'repository_id' } } }], after };
    const { aggregations } = await askEngine<never, NextDates>(searcher, ['commit'], {
      query: accessFilter(searcher.readable, ['commit'], ids),
      size: 0,
      aggs: { repositories: { composite, aggs: { ahead: { filter: ahead, aggs: { date } } } } },
    });
    const { buckets = [], after_key } = aggregations?.repositories ?? {};
    for (const { key, ahead } of buckets) dates.set(key.id, ahead.date.value);
    if (buckets.length < composite.size) return dates;
    after = after_key;
  }
}

/** The dates that hold in every repository. */
function periodOf([first, ...others]: Tree[]): Clause[] {
  return (first ? conjuncts(first) : []).flatMap((part) => {
    if ((part.type !== 'after' && part.type !== 'before') || !others.every((tree) => conjuncts(tree).includes(part)))
      return [];
    return [{ range: { committed_at: { [part.type === 'after' ? 'gte' : 'lt']: part.time } } }];
  });
}

/** As much of a document as a match has. One that was only counted has enough for the facets. */
export function documentOf({ file, shown, source }: GitMatch): FileDocument | CommitDocument {
  const shared = { id: '', repository_id: source.repository.id, commit: '', committed_at: 0, size: 0 };
  if (!file) {
    const { sha = '', author, committer } = (shown ?? {}) as ShownCommit;
    return { ...shared, kind: 'commit', commit: sha, author, committer } as CommitDocument;
  }
  const { path, language } = file;
  const { pathBytes, size, skipped, blob, commit, committedAt } = (shown ?? {}) as ShownFile;
  return {
    ...{ ...shared, kind: 'file', branch: '', path, path_bytes: pathBytes, filename: posix.basename(path) },
    ...{ extension: foldCase(posix.extname(path).slice(1)), language: language ?? undefined },
    ...{ size, skipped: skipped ?? undefined, blob, commit, committed_at: committedAt },
  } as FileDocument;
}

export function hitOf(match: GitMatch): Hit[] {
  const { file, shown, source } = match;
  if (!shown || 'count' in shown) return [];
  const found = { source: documentOf(match), repository: source.repository };
  if ('rev' in shown) {
    const refs = file?.tips.flatMap((tip) => source.refs[tip] ?? []) ?? [];
    return [
      { ...found, text: null, refs, rev: shown.rev, marks: { ...shown.marks, lines: received(shown.marks.lines) } },
    ];
  }
  const { message, matchCount, fileCount } = shown;
  const files = shown.files.map((change) => ({ ...change, lines: received(change.lines) as ChangedLine[] }));
  const marks = { matchCount, line: null, holds: 'not' as const, lines: [], pathRanges: [] };
  return [{ ...found, text: message, refs: [], marks, diff: { fileCount, files } }];
}

function received(lines: SentMarks['lines']): Hit['marks']['lines'] {
  return typeof lines === 'string' ? new TextEncoder().encode(lines) : lines;
}
