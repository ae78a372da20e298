import type { estypes } from '@elastic/elasticsearch';
import { FreshetError } from '@freshet/core';
import type { Engine } from './client.ts';

const PAGE_SIZE = 5000;

/**
 * Every hit of a search, page by page in the order of the `id` field. A document that exists throughout is seen
 * exactly once. It throws rather than pass over a shard.
 */
export async function* scan<Source>(
  { client }: Engine,
  request: estypes.SearchRequest,
): AsyncGenerator<estypes.SearchHit<Source>[]> {
  const size = request.size ?? PAGE_SIZE;
  let after = request.search_after;
  for (;;) {
    const answer = await client.search<Source>(
      {
        ...request,
        size,
        sort: ['id'],
        search_after: after,
        track_total_hits: false,
        allow_partial_search_results: false,
      },
      { opaqueId: 'scan' },
    );
    if (answer.timed_out || answer._shards.failed > 0) {
      throw new FreshetError('unavailable', `The engine gave only a part of ${request.index}.`);
    }
    const { hits } = answer.hits;
    if (hits.length > 0) yield hits;
    if (hits.length < size) return;
    after = hits.at(-1)?.sort;
  }
}
