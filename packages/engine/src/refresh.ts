import { FreshetError } from '@freshet/core';
import type { Engine } from './client.ts';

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
