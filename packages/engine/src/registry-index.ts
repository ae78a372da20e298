import { FreshetError, type Version } from '@freshet/core';
import { encodeWrite, sendBulk } from './bulk.ts';
import type { Engine } from './client.ts';
import { scan } from './scan.ts';

const REGISTRY_SCHEMA_VERSION = 1;

/** The second copy of the registry. Nothing searches it, so a record is kept as opaque text. */
export const REGISTRY_INDEX = {
  settings: {},
  mappings: {
    dynamic: 'strict',
    properties: {
      id: { type: 'keyword' },
      schema_version: { type: 'short' },
      record: { type: 'text', index: false },
    },
  },
};

export interface SavedRecord {
  id: string;
  version: Version;
  record: string;
}

/** An admin waits for this write, so it gives up sooner than a bulk does. */
const SAVE_TIMEOUT_MS = 15_000;

export async function saveRecords(engine: Engine, records: SavedRecord[]): Promise<void> {
  const items = records.map(({ id, version, record }) => {
    const source = { id, schema_version: REGISTRY_SCHEMA_VERSION, record };
    return encodeWrite({ alias: engine.aliases.registry, id, version, source });
  });
  for (const outcome of await sendBulk(engine, items, { purpose: 'registry', timeoutMs: SAVE_TIMEOUT_MS })) {
    if ('reason' in outcome)
      throw new FreshetError('unavailable', `The engine did not store the record: ${outcome.reason}`);
  }
}

export async function* savedRecords(engine: Engine): AsyncGenerator<SavedRecord[]> {
  const index = engine.aliases.registry;
  const { _shards } = await engine.client.indices.refresh({ index });
  // A copy read without its latest records could bring a revoked token back.
  if (!_shards?.successful || _shards.failed > 0)
    throw new FreshetError('unavailable', `The index ${index} is not ready.`);
  for await (const hits of scan<{ id: string; record: string }>(engine, { index, version: true, size: 1000 })) {
    yield hits.flatMap(({ _source, _version }) =>
      _source ? [{ id: _source.id, version: String(_version), record: _source.record }] : [],
    );
  }
}
