import type { estypes } from '@elastic/elasticsearch';
import { FreshetError } from '@freshet/core';
import { type Engine, INDEX_NAMES, type IndexName } from './client.ts';
import { CODE_INDEX, COMMITS_INDEX, DOCUMENTS_INDEX, type IndexDefinition } from './documents/index.ts';
import { failureOf } from './failure.ts';
import { REGISTRY_INDEX } from './registry-index.ts';

export const INDEX_DEFINITIONS: Record<IndexName, IndexDefinition> = {
  code: CODE_INDEX,
  commits: COMMITS_INDEX,
  documents: DOCUMENTS_INDEX,
  registry: REGISTRY_INDEX,
};

export interface LiveIndex {
  index: string;
  /** Differs after the index was deleted and made again, or restored from a snapshot. */
  uuid: string;
}

const LOOKUP_TIMEOUT_MS = 10_000;

/** The index behind each alias that has one. */
export async function liveIndices({ client, aliases }: Engine): Promise<Partial<Record<IndexName, LiveIndex>>> {
  const found = await client.indices.get(
    {
      index: Object.values(aliases),
      ignore_unavailable: true,
      expand_wildcards: 'all',
      filter_path: '*.aliases,*.settings.index.uuid',
    },
    { requestTimeout: LOOKUP_TIMEOUT_MS },
  );
  const live: Partial<Record<IndexName, LiveIndex>> = {};
  for (const [index, state] of Object.entries(found)) {
    const name = INDEX_NAMES.find((candidate) => state.aliases?.[aliases[candidate]]);
    if (name) live[name] = { index, uuid: String(state.settings?.index?.uuid) };
  }
  return live;
}

/** Creates what is missing. Any number of processes may do so at once. */
export async function ensureIndices(engine: Engine): Promise<Record<IndexName, LiveIndex>> {
  let live = await liveIndices(engine);
  const missing = INDEX_NAMES.filter((name) => !live[name]);
  if (missing.length > 0) {
    await Promise.all(missing.map((name) => createFirstIndex(engine, name)));
    live = await liveIndices(engine);
  }
  const lost = INDEX_NAMES.find((name) => !live[name]);
  if (lost) throw new FreshetError('unavailable', `The engine has no index behind the alias ${engine.aliases[lost]}.`);
  return live as Record<IndexName, LiveIndex>;
}

/** The name is the same for all who race to create it, so one wins and the others are told that it exists. */
async function createFirstIndex(engine: Engine, name: IndexName): Promise<void> {
  const { client, aliases } = engine;
  const index = `${aliases[name]}-000001`;
  try {
    await client.indices.create({
      index,
      aliases: { [aliases[name]]: {} },
      settings: indexSettings(engine, name),
      mappings: INDEX_DEFINITIONS[name].mappings as estypes.MappingTypeMapping,
    });
  } catch (error) {
    if (failureOf(error).type !== 'resource_already_exists_exception') throw error;
    // A snapshot may have been restored without its aliases.
    if (!(await liveIndices(engine))[name]) await client.indices.putAlias({ index, name: aliases[name] });
    await client.cluster.health({ index, wait_for_status: 'yellow', timeout: '30s' });
  }
}

export function indexSettings({ settings }: Engine, name: IndexName): estypes.IndicesIndexSettings {
  const { shards, replicas } = settings;
  return {
    ...INDEX_DEFINITIONS[name].settings,
    number_of_shards: name === 'code' || name === 'commits' ? shards : 1,
    ...(replicas === undefined ? { auto_expand_replicas: '0-1' } : { number_of_replicas: replicas }),
    // Stating the interval keeps a shard that nobody searches from putting its refresh off until somebody does.
    refresh_interval: '1s',
  };
}

/** Makes all that was written searchable, or throws. */
export async function refreshIndices({ client }: Engine, aliases: string[], timeoutMs?: number): Promise<void> {
  const { _shards } = await client.indices.refresh(
    { index: aliases },
    { opaqueId: 'refresh', requestTimeout: timeoutMs },
  );
  if (!_shards || _shards.failed > 0 || _shards.successful === 0) {
    throw new FreshetError('unavailable', `The engine could not refresh every shard of ${aliases.join(', ')}.`);
  }
}
