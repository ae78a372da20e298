// The space of replaced documents, which the engine gives back only when it merges their segments.
import type { Engine } from './client.ts';

/** The engine rewrites just the segments with a larger share, so one call brings an index below it. */
const TOLERATED_SHARE = 0.1;
/** Fewer than these take little space, and the next merges take them along. */
const FEW = 200;
const MERGE_TIMEOUT_MS = 3_600_000;

/** False while the engine is merging anyway. */
export async function holdsManyReplaced({ client }: Pick<Engine, 'client'>, alias: string): Promise<boolean> {
  const { _all } = await client.indices.stats({ index: alias, metric: ['docs', 'merge'] }, { opaqueId: 'sweep' });
  const { count = 0, deleted = 0 } = _all.primaries?.docs ?? {};
  return deleted >= FEW && deleted > TOLERATED_SHARE * (count + deleted) && !_all.total?.merges?.current;
}

/** Searches and writes go on meanwhile. The engine finishes even when nobody waits for it. */
export async function dropReplaced(
  { client }: Pick<Engine, 'client'>,
  alias: string,
  signal?: AbortSignal,
): Promise<void> {
  const options = { opaqueId: 'sweep', requestTimeout: MERGE_TIMEOUT_MS, maxRetries: 0, signal };
  await client.indices.forcemerge({ index: alias, only_expunge_deletes: true }, options);
}
