import { z } from 'zod';
import { flag, listOf, text } from './values.ts';

export const accessSettings = z.strictObject({
  /** Whether a caller without a token reads the public repositories. */
  anonymous: flag.default(true),
  /** Addresses or CIDR ranges of reverse proxies, whose `X-Forwarded-*` headers are believed. */
  trustedProxies: listOf(text).default([]),
});

/** A connection's `oauth`. */
export const oauthSettings = z.strictObject({});
