import { createHash } from 'node:crypto';
import clock from './lua/clock.lua?raw';
import type { RedisClient } from './redis.ts';

export type ScriptArgument = string | number;

/** `key` is the script's one declared key. Further keys begin with it, and so share its Cluster slot. */
export type Script<Result> = (redis: RedisClient, key: string, args?: ScriptArgument[]) => Promise<Result>;

/** Joins the parts, after `clock.lua`, into a script that is sent by its hash once Redis knows it. */
export function defineScript<Result>(...parts: string[]): Script<Result> {
  const source = [clock, ...parts].join('\n');
  const hash = createHash('sha1').update(source).digest('hex');
  return async (redis, key, args = []) => {
    try {
      return (await redis.call('evalsha', [hash, 1, key, ...args])) as Result;
    } catch (error) {
      if (!(error instanceof Error && error.message.startsWith('NOSCRIPT'))) throw error;
      return (await redis.call('eval', [source, 1, key, ...args])) as Result;
    }
  };
}
