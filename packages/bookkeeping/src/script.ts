import { createHash } from 'node:crypto';
import clock from './lua/clock.lua?raw';
import type { RedisClient } from './redis.ts';

export type ScriptArgument = string | number;

/** All the keys that a script uses begin with a declared one, and so share its Cluster slot. */
export type Script<Result> = (redis: RedisClient, keys: string | string[], args?: ScriptArgument[]) => Promise<Result>;

/** Joins the parts, after `clock.lua`, into a script that is sent by its hash once Redis knows it. */
export function defineScript<Result>(...parts: string[]): Script<Result> {
  const source = [clock, ...parts].join('\n');
  const hash = createHash('sha1').update(source).digest('hex');
  return async (redis, keys, args = []) => {
    const declared = typeof keys === 'string' ? [1, keys] : [keys.length, ...keys];
    try {
      return (await redis.call('evalsha', [hash, ...declared, ...args])) as Result;
    } catch (error) {
      if (!(error instanceof Error && error.message.startsWith('NOSCRIPT'))) throw error;
      return (await redis.call('eval', [source, ...declared, ...args])) as Result;
    }
  };
}
