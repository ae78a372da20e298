import { nameKey } from '@freshet/core';
import type { estypes } from '@freshet/engine';
import { allOf, anyOf, boost, type Clause, EVERYTHING, noneOf, oneOf, scored } from '../plan/clauses.ts';
import { type Plan, pickedFilter } from '../plan/plan.ts';
import { repositoriesFor } from '../readable.ts';
import { countBy } from './counts.ts';
import { type AnyDocument, admit, type Candidate, LARGE, type Position } from './documents.ts';
import { type FacetAggregations, facetAggregations } from './facets.ts';
import { askEngine, type Searcher } from './searcher.ts';

export type Sort = 'relevance' | 'recent' | 'oldest' | 'path' | 'repository';

/** A sort by its name, or the engine's own keys, which must end in the id. */
export type Order = Sort | estypes.SortCombinations[];

export interface ListingRequest {
  sort: Order;
  after: Position | undefined;
  size: number;
  /** Has the engine send each document along, which saves a request when all of them will be shown. */
  withDocuments?: boolean;
  count?: 'total' | 'facets';
  /** With `count`, the hits that match this are counted too. */
  doubted?: Clause;
}

export interface Listing {
  candidates: Candidate[];
  /** Whether there are no more after these. */
  isLast: boolean;
  total: number;
  aggregations: (FacetAggregations & { doubted?: { doc_count: number } }) | undefined;
}

const NEWEST = { committed_at: { order: 'desc' } } as const;
const BY_PATH = { path_order: { order: 'asc', unmapped_type: 'keyword', missing: '' } } as const;

/** Each ends in the id, so that no two documents share a position. */
const SORT_KEYS: Record<Sort, estypes.SortCombinations[]> = {
  relevance: [{ _score: { order: 'desc' } }, NEWEST, 'id'],
  recent: [NEWEST, 'id'],
  oldest: [{ committed_at: { order: 'asc' } }, 'id'],
  path: [BY_PATH, NEWEST, 'id'],
  repository: [{ _score: { order: 'asc' } }, BY_PATH, NEWEST, 'id'],
};

/** The engine's hits for a plan, in order, from a position on. Each phrase is evaluated once. */
export async function list(searcher: Searcher, plan: Plan, request: ListingRequest): Promise<Listing> {
  const { sort, after, size, count, doubted } = request;
  if (sort === 'repository') return listByRepository(searcher, plan, request);
  const boosts = sort === 'relevance' ? plan.boosts : [];
  const picked = pickedFilter(plan);
  // A facet is counted without its own filter, so those apply to the hits only after the counting.
  const late = count === 'facets' && picked !== EVERYTHING;
  const engineRequest = {
    ...(late && { post_filter: picked }),
    aggs: { ...(count === 'facets' && facetAggregations(plan)), ...(doubted && { doubted: { filter: doubted } }) },
    search_after: after,
    track_total_hits: count !== undefined,
  };
  const filter = late ? plan.filter : allOf([plan.filter, picked]);
  const listed = await listHits(searcher, plan, { filter, boosts, request }, engineRequest);
  return { ...listed, isLast: listed.hitCount < size };
}

interface Hits {
  filter: Clause;
  boosts: Clause[];
  request: ListingRequest;
}

/** Only a listing of at most this many brings its documents along. */
const MAX_DOCUMENTS_ALONG = 64;

/**
 * A listing that brings documents along passes over the large ones, and counts them. If there are any, they are sorted
 * in among its hits by a second request, in which the engine looks at no other document.
 */
async function listHits(
  searcher: Searcher,
  plan: Plan,
  { filter, boosts, request }: Hits,
  more: estypes.SearchRequest,
): Promise<Omit<Listing, 'isLast'> & { hitCount: number }> {
  const withDocuments = request.withDocuments === true && request.size <= MAX_DOCUMENTS_ALONG;
  const { post_filter: picked = EVERYTHING, aggs, search_after } = more;
  const { hits, aggregations } = await askEngine<AnyDocument, FacetAggregations & { large?: { doc_count: number } }>(
    searcher,
    plan.kinds,
    {
      ...hitsRequest(plan, filter, boosts, { ...request, withDocuments }),
      ...more,
      ...(withDocuments && {
        post_filter: allOf([picked, noneOf(LARGE)]),
        aggs: { ...aggs, large: { filter: allOf([picked, LARGE]) } },
      }),
    },
  );
  const large = aggregations?.large?.doc_count ?? 0;
  const total = large + (typeof hits.total === 'object' ? hits.total.value : (hits.total ?? 0));
  const candidates = hits.hits.flatMap((hit) => candidatesOf(searcher, hit));
  if (large === 0) return { candidates, hitCount: hits.hits.length, total, aggregations };

  const small = new Map(candidates.map((candidate) => [candidate.id, candidate]));
  const either = allOf([filter, picked, anyOf([LARGE, oneOf('id', [...small.keys()])])]);
  const sorted = await askEngine<AnyDocument>(searcher, plan.kinds, {
    ...hitsRequest(plan, either, boosts, { ...request, withDocuments: false }),
    search_after,
  });
  const merged = sorted.hits.hits.flatMap((hit) => candidatesOf(searcher, hit));
  // A hit that changed between the two requests may have left a gap, in which other documents belong.
  const end = candidates.length === request.size ? candidates.at(-1) : undefined;
  const isSteady = merged.every(({ id, position }) => `${small.get(id)?.position ?? position}` === `${position}`);
  const endsEarly = merged.length < request.size || merged.slice(0, -1).some(({ id }) => id === end?.id);
  if (!isSteady || (end && endsEarly)) {
    return listHits(searcher, plan, { filter, boosts, request: { ...request, withDocuments: false } }, more);
  }
  return { candidates: merged.map((one) => small.get(one.id) ?? one), hitCount: merged.length, total, aggregations };
}

/**
 * Documents do not hold their repository's name. So find the repositories with hits, take the next few by name, and
 * have the engine score each with its place among them. A position has the name where the engine has that score.
 */
async function listByRepository(searcher: Searcher, plan: Plan, request: ListingRequest): Promise<Listing> {
  const filter = allOf([plan.filter, pickedFilter(plan)]);
  const [counts, counted] = await Promise.all([
    countBy(searcher, plan.kinds, filter, 'repository_id'),
    request.count &&
      list(searcher, plan, { ...request, sort: 'recent', after: undefined, size: 0, withDocuments: false }),
  ]);
  const [afterName = '', ...afterRest] = request.after ?? [];
  const names = repositoriesFor(plan.readable, plan.kinds)
    .flatMap(({ id, name }) => (counts.has(id) && nameKey(name) >= afterName ? [{ id, key: nameKey(name) }] : []))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .slice(0, request.size + 1);
  const ids = names.map(({ id }) => id);
  const boosts = Array.from({ length: 32 - Math.clz32(ids.length) }, (_, bit) => {
    const withBit = ids.filter((_id, place) => ((place + 1) >> bit) & 1);
    return boost(2 ** bit, oneOf('repository_id', withBit));
  });
  const listed = await listHits(
    searcher,
    plan,
    { filter: allOf([filter, oneOf('repository_id', ids)]), boosts, request },
    names[0]?.key === afterName ? { search_after: [1, ...afterRest] } : {},
  );
  const candidates = listed.candidates.map(({ position: [place, ...rest], ...candidate }) => ({
    ...candidate,
    position: [names[Number(place) - 1]?.key ?? '', ...rest],
  }));
  const isLast = listed.hitCount < request.size;
  return { candidates, isLast, total: counted?.total ?? 0, aggregations: counted?.aggregations };
}

function hitsRequest(plan: Plan, filter: Clause, boosts: Clause[], request: ListingRequest): estypes.SearchRequest {
  return {
    query: scored(filter, [...boosts, ...plan.reported.map((clause) => boost(0, clause))]),
    sort: Array.isArray(request.sort) ? request.sort : SORT_KEYS[request.sort],
    size: request.size,
    docvalue_fields: ['repository_id', 'size', 'skipped'],
    // Even the `_id` of a hit is read from the compressed block that holds its content. A whole document is sent as
    // it is stored, and that is quicker than parsing it to leave the ranking fields out.
    ...(request.withDocuments ? { _source: true } : { stored_fields: '_none_' }),
  };
}

function candidatesOf(searcher: Searcher, hit: estypes.SearchHit<AnyDocument>): Candidate[] {
  const position = hit.sort as Position;
  const [found] = admit(searcher, [hit]);
  if (hit._source && !found) return [];
  const names = hit.matched_queries ?? [];
  return [
    {
      id: String(position.at(-1)),
      repositoryId: hit.fields?.repository_id?.[0],
      size: hit.fields?.skipped ? 0 : (hit.fields?.size?.[0] ?? 0),
      position,
      matchedNames: Array.isArray(names) ? names : Object.keys(names),
      found,
    },
  ];
}
