import { z } from 'zod';
import { flag } from './values.ts';

export const accessSettings = z.strictObject({
  /** Whether a caller without a token reads the public repositories. */
  anonymous: flag.default(true),
});

/** A connection's `oauth`. */
export const oauthSettings = z.strictObject({});
