import { hash } from 'node:crypto';

/** Part of every key, so that a later layout can be told from this one. */
export const REDIS_FORMAT = 1;

/** A stored format: another count would look for a repository's keys in another shard. */
export const SHARD_COUNT = 16;
export const SHARDS: readonly number[] = Array.from({ length: SHARD_COUNT }, (_, shard) => shard);

export function shardOf(repositoryId: string): number {
  return Number.parseInt(hash('sha256', repositoryId).slice(0, 2), 16) % SHARD_COUNT;
}

/** The start of a group of keys. The braces put the group in one Cluster slot, so one script can use all of it. */
export function keyGroup(prefix: string, group: string): string {
  return `${prefix}:v${REDIS_FORMAT}:{${group}}:`;
}

export function shardKeys(prefix: string, shard: number): string {
  return keyGroup(prefix, `shard-${shard}`);
}
