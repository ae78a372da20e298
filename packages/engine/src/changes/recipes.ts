import type { estypes } from '@elastic/elasticsearch';
import type { DataIndexName } from '../client.ts';
import { deleteMarker, type IndexDefinition, type ReferenceSource, referenceOfSource } from '../documents/index.ts';
import { createFirstIndex } from '../index-creation.ts';
import { type GitIndexName, repositoriesAfter } from '../indexed-documents.ts';
import { refreshIndices } from '../refresh.ts';
import { DONE, type Work } from './migration.ts';
import { countDocuments, type Source } from './stored-documents.ts';
import { changeDocuments, type DocumentIndexName, withoutMarkers } from './walk.ts';

/** Adds fields. Write them out: what a later release makes of the definitions must not change a past migration. */
export function updateMappings(indices: DataIndexName[], properties: Record<string, estypes.MappingProperty>): Work {
  return {
    async migrate({ engine }) {
      await engine.client.indices.putMapping({ index: indices.map((name) => engine.aliases[name]), properties });
      return DONE;
    },
  };
}

/** Creates an index behind the alias `PREFIX-name`, unless there is one. */
export function createIndex(name: string, definition: IndexDefinition): Work {
  return {
    async migrate({ engine, stamp }) {
      const exists = await engine.client.indices.existsAlias({ name: `${engine.prefix}-${name}` });
      if (!exists) await createFirstIndex(engine, name, definition, stamp);
      return DONE;
    },
  };
}

/** Fills a field in every document that lacks it. A document for which `compute` gives undefined stays as it is. */
export function backfillField(index: DocumentIndexName, field: string, compute: (source: Source) => unknown): Work {
  function change(source: Source): Source {
    const value = source[field] ?? compute(source);
    return value === undefined ? source : { ...source, [field]: value };
  }
  const where = [{ bool: { must_not: { exists: { field } } } }];
  return { ...changeDocuments({ index, where, change }), followsWriters: true };
}

export function removeFields(index: DocumentIndexName, fields: string[]): Work {
  const change = (source: Source): Source =>
    Object.fromEntries(Object.entries(source).filter(([field]) => !fields.includes(field)));
  // No query finds a field that is neither indexed nor in doc values, so every document is read.
  return { ...changeDocuments({ index, where: [], change }), destructive: true, retiredFields: { [index]: fields } };
}

/** Brings documents below a `schema_version` up to it, from what they hold. */
export function rewriteBelow(index: DocumentIndexName, version: number, rewrite: (source: Source) => Source): Work {
  const change = (source: Source): Source =>
    isBelow(source, version) ? { ...rewrite(source), schema_version: version } : source;
  return { ...changeDocuments({ index, where: [below(version)], change }), followsWriters: true };
}

/** A batch's repositories are all synced at once. */
const REPOSITORIES_PER_BATCH = 20;

interface RewriteCursor {
  ids: string[];
  ticket: number;
  documents: number;
}

/** Has the repositories that hold documents below a `schema_version` written again from git. It cannot pause indexing. */
export function rewriteFromGitBelow(index: GitIndexName, version: number): Work {
  const outdated = withoutMarkers([below(version)]);
  return {
    followsWriters: true,
    count: (engine) => countDocuments(engine, engine.aliases[index], outdated),

    async migrate({ engine, cursor, pipeline, besideOlder }) {
      const alias = engine.aliases[index];
      const previous: RewriteCursor | null = cursor === null ? null : JSON.parse(cursor);
      if (previous && !(await pipeline.hasRewritten(previous.ids, previous.ticket))) return { ...DONE, next: cursor };
      await refreshIndices(engine, [alias]);
      // An older worker may have taken the syncs, which the next pass makes up for.
      if (previous && !besideOlder) {
        const query = withoutMarkers([below(version), { terms: { repository_id: previous.ids } }]);
        const left = await repositoriesAfter(engine, { index: alias, query, size: REPOSITORIES_PER_BATCH });
        if (left.length > 0) {
          const ids = left.map(({ id }) => id);
          // The request may have been lost with Redis, in which case the retry finds it done.
          await pipeline.rewrite(ids);
          throw new Error(
            `These repositories were not rewritten: ${ids.join(', ')}. "freshet status" shows failing syncs.`,
          );
        }
      }
      const after = previous?.ids.at(-1);
      const found = await repositoriesAfter(engine, {
        index: alias,
        query: outdated,
        size: REPOSITORIES_PER_BATCH,
        after,
      });
      const finished = { documents: previous?.documents ?? 0, changed: previous !== null };
      if (found.length === 0) return { ...finished, next: null };
      const ids = found.map(({ id }) => id);
      const documents = found.reduce((sum, repository) => sum + repository.documents, 0);
      const next: RewriteCursor = { ids, documents, ticket: await pipeline.rewrite(ids) };
      return { ...finished, next: JSON.stringify(next) };
    },
  };
}

/**
 * Turns documents below a `schema_version` into delete markers. What git still has then comes back in the current
 * form. Sent documents have no other copy, and so cannot be deleted this way.
 */
export function deleteBelow(index: GitIndexName, version: number): Work {
  const change = (source: Source): object =>
    isBelow(source, version) ? deleteMarker(referenceOfSource(source as ReferenceSource), Date.now()) : source;
  const walk = changeDocuments({ index, where: [below(version)], change });
  return {
    ...walk,
    destructive: true,
    async migrate(context) {
      const batch = await walk.migrate(context);
      if (batch.next === null) await context.pipeline.reconcileAll();
      return batch;
    },
  };
}

function below(version: number): estypes.QueryDslQueryContainer {
  return { range: { schema_version: { lt: version } } };
}

function isBelow(source: Source, version: number): boolean {
  return Number(source.schema_version) < version;
}
