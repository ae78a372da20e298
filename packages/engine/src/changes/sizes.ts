import { DATA_INDEX_NAMES, type DataIndexName, type Engine } from '../client.ts';
import { GIT_INDEX_NAMES } from '../indexed-documents.ts';
import type { LiveIndices } from '../indices.ts';

/** A shard of this size still moves and recovers in reasonable time. */
const TARGET_SHARD_BYTES = 30e9;
const MAX_SHARD_BYTES = 50e9;
const TARGET_SHARD_DOCUMENTS = 120e6;
const MAX_SHARD_DOCUMENTS = 200e6;
/** A few small shards cost little, and spread indexing over cores and nodes. */
const HARMLESS_SHARDS = 8;
const SMALL_SHARD_BYTES = 1e9;

export interface IndexSize {
  name: DataIndexName;
  index: string;
  documents: number;
  bytes: number;
  shardBytes: number[];
  advisedShards: number;
}

/** A reindex has a price, so this keeps to the present count unless the shards are much too large or too many. */
export function adviseShards(shards: number, bytes: number, documents: number): number {
  const fitting = Math.ceil(Math.max(2, bytes / TARGET_SHARD_BYTES, documents / TARGET_SHARD_DOCUMENTS));
  const areTooLarge = bytes / shards > MAX_SHARD_BYTES || documents / shards > MAX_SHARD_DOCUMENTS;
  const areTooMany = shards > Math.max(HARMLESS_SHARDS, fitting) && bytes / shards < SMALL_SHARD_BYTES;
  return areTooLarge || areTooMany ? fitting : shards;
}

/** Of the primary shards. One that is not assigned counts as empty. */
export async function indexSizes({ client }: Engine, live: Partial<LiveIndices>): Promise<IndexSize[]> {
  const present = DATA_INDEX_NAMES.flatMap((name) => (live[name] ? { name, index: live[name].index } : []));
  if (present.length === 0) return [];
  const rows = await client.cat.shards(
    { index: present.map(({ index }) => index), format: 'json', bytes: 'b', h: 'index,shard,prirep,docs,store' },
    { requestTimeout: 10_000 },
  );
  return present.map(({ name, index }) => {
    const primaries = rows
      .filter((row) => row.index === index && row.prirep === 'p')
      .sort((a, b) => Number(a.shard) - Number(b.shard));
    const shardBytes = primaries.map(({ store }) => Number(store ?? 0));
    const bytes = shardBytes.reduce((sum, size) => sum + size, 0);
    const documents = primaries.reduce((sum, { docs }) => sum + Number(docs ?? 0), 0);
    const isReindexed = GIT_INDEX_NAMES.some((candidate) => candidate === name);
    const advisedShards = isReindexed ? adviseShards(primaries.length, bytes, documents) : primaries.length;
    return { name, index, documents, bytes, shardBytes, advisedShards };
  });
}
