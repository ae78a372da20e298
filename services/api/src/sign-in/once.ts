import { randomBytes } from 'node:crypto';
import { keyGroup, type Store } from '@freshet/bookkeeping';
import { sha256 } from '@freshet/core';

/** Codes that work once, on any API process that has the same `secret`. */
export interface Once {
  issue(seconds: number): Promise<string>;
  redeem(code: string): Promise<boolean>;
}

export function createOnce({ redis, prefix }: Store, purpose: string, secret: string): Once {
  const keyOf = (code: string): string =>
    `${keyGroup(prefix, 'sign-in')}${purpose}:${sha256(code + secret).toString('hex')}`;
  return {
    async issue(seconds) {
      const code = randomBytes(24).toString('base64url');
      await redis.set(keyOf(code), '', 'EX', seconds);
      return code;
    },
    redeem: async (code) => (await redis.del(keyOf(code))) === 1,
  };
}
