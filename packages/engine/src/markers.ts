import type { Engine } from './client.ts';
import { scan } from './scan.ts';

export interface MarkerSweep {
  alias: string;
  /** Markers written before this time go. */
  before: Date;
  /** These repositories' markers go whatever their age. */
  repositoryIds: string[];
  /** Asked before each bulk; false ends the sweep. */
  mayContinue(): Promise<boolean>;
}

/** Deletes delete markers, and gives their number. A document that has replaced its marker meanwhile stays. */
export async function sweepMarkers(
  engine: Engine,
  { alias, before, repositoryIds, mayContinue }: MarkerSweep,
): Promise<number> {
  const expired = [
    { range: { deleted_at: { lt: before.toISOString() } } },
    { terms: { repository_id: repositoryIds } },
  ];
  const pages = scan(engine, {
    index: alias,
    size: 1000,
    query: { bool: { filter: { term: { deleted: true } }, should: expired, minimum_should_match: 1 } },
    seq_no_primary_term: true,
    _source: false,
  });
  let swept = 0;
  for await (const hits of pages) {
    if (!(await mayContinue())) break;
    // Unlike a delete with an external version, one with a sequence number cannot create a missing index.
    const operations = hits.map(({ _index, _id, _routing, _seq_no, _primary_term }) => ({
      delete: { _index, _id, routing: _routing, if_seq_no: _seq_no, if_primary_term: _primary_term },
    }));
    const { items } = await engine.client.bulk({ operations }, { opaqueId: 'sweep' });
    swept += items.filter((item) => item.delete?.result === 'deleted').length;
  }
  return swept;
}
