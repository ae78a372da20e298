import type { Reference } from '@freshet/core';
import { decodeName, pairsOf, splitFirst } from './encoding.ts';
import { SHARDS, shardKeys } from './keys.ts';
import clearSource from './lua/clear-dead.lua?raw';
import { defineShardScript, keysOf, type Store, scanHash } from './store.ts';

const clearScript = defineShardScript<number>(clearSource);

export interface DeadReference {
  reference: Reference;
  reason: string;
  at: number;
}

/** References that the engine refused for good. They keep no target, since git may have moved on: a retry reconciles. */
export interface DeadList {
  repositoryIds(): Promise<string[]>;
  of(repositoryId: string, limit: number): Promise<DeadReference[]>;
  /** Gives how many there were. */
  clear(repositoryId: string): Promise<number>;
}

export function createDeadList(store: Store): DeadList {
  const { redis, prefix } = store;
  return {
    async repositoryIds() {
      return (await Promise.all(SHARDS.map((shard) => redis.smembers(`${shardKeys(prefix, shard)}dead`)))).flat();
    },

    async of(repositoryId, limit) {
      const entries = new Map<string, string>();
      for await (const flat of scanHash(redis, `${keysOf(store, repositoryId)}dead:${repositoryId}`)) {
        for (const [name, entry] of pairsOf(flat)) entries.set(name, entry);
        if (entries.size >= limit) break;
      }
      return [...entries].slice(0, limit).map(([name, entry]) => {
        const [at, reason] = splitFirst(entry);
        return { reference: decodeName(repositoryId, name), reason, at: Number(at) };
      });
    },

    clear: (repositoryId) => clearScript(redis, keysOf(store, repositoryId), [repositoryId]),
  };
}
