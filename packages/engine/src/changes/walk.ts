import { isDeepStrictEqual } from 'node:util';
import type { estypes } from '@elastic/elasticsearch';
import { encodeItem } from '../bulk.ts';
import type { DataIndexName } from '../client.ts';
import { refreshIndices } from '../refresh.ts';
import type { Work } from './migration.ts';
import {
  countDocuments,
  inBulks,
  listDocuments,
  readDocuments,
  type Source,
  type Stored,
  writeAll,
} from './stored-documents.ts';

const BULK_BYTES = 4 * 2 ** 20;

export type DocumentIndexName = Exclude<DataIndexName, 'registry'>;

export interface Walk {
  index: DocumentIndexName;
  /** Every one of these must match. Delete markers are always left out. */
  where: estypes.QueryDslQueryContainer[];
  /** Gives a document's new source. A flusher may have replaced it since it matched, so look at what is there. */
  change(source: Source): object;
}

export function withoutMarkers(filter: estypes.QueryDslQueryContainer[]): estypes.QueryDslQueryContainer {
  return { bool: { filter, must_not: { term: { deleted: true } } } };
}

/** Goes through documents in the order of their ids, a batch at a time, and writes back those that change. */
export function changeDocuments({ index, where, change }: Walk): Work {
  const query = withoutMarkers(where);
  return {
    count: (engine) => countDocuments(engine, engine.aliases[index], query),

    async migrate({ engine, batchSize, cursor }) {
      const alias = engine.aliases[index];
      if (cursor === null) await refreshIndices(engine, [alias]);
      const search_after = cursor === null ? undefined : [cursor];
      const page = await listDocuments(engine, { index: alias, query, size: batchSize, search_after }).next();
      const listed = page.done ? [] : page.value;
      let changed = false;
      for (const bulk of inBulks(listed, BULK_BYTES)) {
        const items = (await readDocuments(engine, alias, bulk)).flatMap((stored) => {
          const source = stored._source.deleted ? stored._source : change(structuredClone(stored._source));
          if (isDeepStrictEqual(source, stored._source)) return [];
          return encodeItem({ _index: alias, _id: stored._id, ...guardOf(index, stored) }, source);
        });
        await writeAll(engine, items, 'migration');
        changed ||= items.length > 0;
      }
      const next = listed.length < batchSize ? null : (listed.at(-1)?.id ?? null);
      if (next === null) await refreshIndices(engine, [alias]);
      return { documents: listed.length, changed, next };
    },
  };
}

/**
 * Keeps a write from replacing a newer one. `_update_by_query` would raise the version by one, and the next sync's
 * write, which may carry just that version, would be taken for done. `external_gte` leaves the version as it is.
 */
function guardOf(index: DocumentIndexName, { _routing, _version, _seq_no, _primary_term }: Stored): object {
  if (index === 'documents') return { if_seq_no: _seq_no, if_primary_term: _primary_term };
  return { routing: _routing, version: _version, version_type: 'external_gte' };
}
