import { ownerOf } from '@freshet/core';
import type { estypes } from '@freshet/engine';
import { EVERYTHING } from '../plan/clauses.ts';
import { FACETS, type Facet, type Plan, pickedFilter } from '../plan/plan.ts';
import type { Found } from './documents.ts';

export type Facets = Record<Facet, { value: string; count: number }[]>;

/** Counts by value, while they are gathered. */
export type Tally = Record<Facet, Map<string, number>>;

interface Counts {
  buckets: { key: string; doc_count: number }[];
}

/** Counts lie one level down when they have a filter of their own. */
export type FacetAggregations = Partial<Record<Facet, Counts | { values: Counts }>>;

const SHOWN_VALUES = 50;

/** Owners are summed from repositories. Two such lists stay under the engine's 65,535 buckets. */
const MAX_REPOSITORIES = 30_000;
const VALUES_PER_SHARD = 2000;

export function emptyTally(): Tally {
  return { repository: new Map(), owner: new Map(), language: new Map(), extension: new Map() };
}

export function facetAggregations(plan: Plan): Record<string, estypes.AggregationsAggregationContainer> {
  const needed = FACETS.filter((facet) => facet !== 'owner' || plan.picked.owner || plan.picked.repository);
  return Object.fromEntries(
    needed.map((facet) => {
      const terms =
        facet === 'repository' || facet === 'owner'
          ? { field: 'repository_id', size: MAX_REPOSITORIES }
          : { field: facet, size: SHOWN_VALUES, shard_size: VALUES_PER_SHARD };
      const filter = pickedFilter(plan, facet);
      return [facet, filter === EVERYTHING ? { terms } : { filter, aggs: { values: { terms } } }];
    }),
  );
}

export function tallyOfAggregations({ readable }: Plan, aggregations: FacetAggregations = {}): Tally {
  const tally = emptyTally();
  for (const facet of FACETS) {
    const counted = aggregations[facet] ?? (facet === 'owner' ? aggregations.repository : undefined);
    if (!counted) continue;
    for (const { key, doc_count } of ('values' in counted ? counted.values : counted).buckets) {
      const name = (readable.code.get(key) ?? readable.wikis.get(key))?.name ?? '';
      add(tally[facet], { repository: name, owner: ownerOf(name), language: key, extension: key }[facet], doc_count);
    }
  }
  return tally;
}

export function countIn(tally: Tally, facets: readonly Facet[], { source, repository: { name } }: Found): void {
  const { language = '', extension = '' } = source.kind === 'commit' ? {} : source;
  const values = { repository: name, owner: ownerOf(name), language, extension };
  for (const facet of facets) add(tally[facet], values[facet], 1);
}

export function facetsOf(tally: Tally): Facets {
  const entries = FACETS.map((facet) => [
    facet,
    Array.from(tally[facet], ([value, count]) => ({ value, count }))
      .sort((a, b) => b.count - a.count || (a.value < b.value ? -1 : 1))
      .slice(0, SHOWN_VALUES),
  ]);
  return Object.fromEntries(entries);
}

function add(counts: Map<string, number>, value: string, count: number): void {
  if (value !== '') counts.set(value, (counts.get(value) ?? 0) + count);
}
