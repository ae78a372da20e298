// Keeps a request small for a caller who reads nearly all of many repositories.
import type { estypes } from '@freshet/engine';
import type { Clause } from '../plan/clauses.ts';
import { type ReadableRepositories, shortFormOf } from '../readable.ts';

interface Seen {
  buckets: { key: string }[];
  sum_other_doc_count: number;
}

/** With hits in more repositories than these, the list of ids is no longer what a search costs. */
const MAX_SEEN = 15_000;

/**
 * The request with the repositories that the caller may not read in place of those that they may. That alone would let
 * in a repository which is too new for this process to know, or whose record was lost. So the engine also says which
 * repositories it has met, and the answer counts only if `isProven`. Undefined when nothing is gained.
 */
export function shortened(request: estypes.SearchRequest): estypes.SearchRequest | undefined {
  let isShorter = false;
  function shorten(clause: Clause): Clause {
    const short = shortFormOf(clause);
    isShorter ||= short !== undefined;
    const filter = clause.bool?.filter;
    return short ?? (Array.isArray(filter) ? { bool: { ...clause.bool, filter: filter.map(shorten) } } : clause);
  }
  const query = request.query && shorten(request.query);
  const seen = { terms: { field: 'repository_id', size: MAX_SEEN, shard_size: MAX_SEEN } };
  return isShorter ? { ...request, query, aggs: { ...request.aggs, seen } } : undefined;
}

/** Whether the answer to a shortened request is also the answer to the whole one. */
export function isProven({ registered }: ReadableRepositories, { aggregations }: estypes.SearchResponse): boolean {
  const seen = aggregations?.seen as Seen | undefined;
  return seen?.sum_other_doc_count === 0 && seen.buckets.every(({ key }) => registered?.has(key));
}
