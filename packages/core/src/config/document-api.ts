import { z } from 'zod';
import { flag } from './values.ts';

export const documentApiSettings = z.strictObject({
  /** Opens the three routes to callers without a token, and makes sent documents public. */
  open: flag.default(false),
});
