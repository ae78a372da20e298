import { nameKey, ownerOf } from '@freshet/core';
import type { estypes } from '@freshet/engine';
import { type Plan, wholeFilter } from '../plan/plan.ts';
import { lastSegmentOf } from '../readable.ts';
import { countBy } from '../run/counts.ts';
import type { Order } from '../run/listing.ts';
import type { Searcher } from '../run/searcher.ts';

export const SORT_FIELDS = ['owner', 'repository', 'path', 'filename', 'latestCommitDate'] as const;

export interface SortKey {
  field: (typeof SORT_FIELDS)[number];
  order: 'asc' | 'desc';
}

/** It gets ids and numbers only. A repository whose first hit arrived after the count comes last. */
const PLACE_SCRIPT = "params.places.getOrDefault(doc['repository_id'].value, params.last)";

export async function orderOf(searcher: Searcher, plan: Plan, keys: readonly SortKey[]): Promise<Order> {
  if (keys.length === 0) return 'relevance';
  const distinct = keys.filter(({ field }, index) => keys.findIndex((key) => key.field === field) === index);
  const byName = distinct.some(({ field }) => field === 'owner' || field === 'repository');
  const ids = byName ? [...(await countBy(searcher, plan.kinds, wholeFilter(plan), 'repository_id')).keys()] : [];
  const names = new Map(ids.map((id) => [id, nameKey(plan.readable.code.get(id)?.name ?? '')]));
  return [...distinct.map((key) => engineKey(key, names)), 'id'];
}

function engineKey({ field, order }: SortKey, names: Map<string, string>): estypes.SortCombinations {
  if (field === 'latestCommitDate') return { committed_at: { order } };
  if (field === 'path' || field === 'filename')
    return { [field === 'path' ? 'path_order' : field]: { order, missing: '' } };
  // Documents do not hold their repository's name, so the engine is told each repository's place in the order.
  const partOf = field === 'owner' ? ownerOf : lastSegmentOf;
  const sorted = [...new Set(Array.from(names.values(), partOf))].sort();
  const placeOf = new Map(sorted.map((part, place) => [part, place]));
  const places = Object.fromEntries(Array.from(names, ([id, name]) => [id, placeOf.get(partOf(name))]));
  const last = order === 'asc' ? sorted.length : -1;
  return { _script: { type: 'number', order, script: { source: PLACE_SCRIPT, params: { places, last } } } };
}
