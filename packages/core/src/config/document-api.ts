import { z } from 'zod';
import { flag, httpUrl, listOf } from './values.ts';

export const documentApiSettings = z.strictObject({
  /** Opens the three routes to callers without a token, and makes sent documents public. */
  open: flag.default(false),
  /** Sites whose pages may call the three routes from a browser. */
  allowedOrigins: listOf(httpUrl).default([]),
});
