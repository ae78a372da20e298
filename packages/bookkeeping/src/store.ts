import { shardKeys, shardOf } from './keys.ts';
import shardPrelude from './lua/shard.lua?raw';
import type { RedisClient } from './redis.ts';
import { defineScript, type Script } from './script.ts';

/** One installation's part of a Redis. */
export interface Store {
  redis: RedisClient;
  prefix: string;
}

/** The start of the keys of the shard that holds a repository. */
export function keysOf({ prefix }: Store, repositoryId: string): string {
  return shardKeys(prefix, shardOf(repositoryId));
}

export function defineShardScript<Result>(source: string): Script<Result> {
  return defineScript<Result>(shardPrelude, source);
}

/** A hash's entries in pages, so that a large one never blocks Redis. An entry may come twice. */
export async function* scanHash(redis: RedisClient, key: string): AsyncGenerator<string[]> {
  let cursor = '0';
  do {
    const [next, flat] = await redis.hscan(key, cursor, 'COUNT', 2000);
    yield flat;
    cursor = next;
  } while (cursor !== '0');
}
