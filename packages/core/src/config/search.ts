import { z } from 'zod';
import { listOf, seconds, text, wholeNumber } from './values.ts';

export const searchSettings = z.strictObject({
  /** For one answer of the engine. */
  timeoutSeconds: seconds(0.05, 600).default(15),
  /** For checking an expression or `case:yes` against stored content. A page that it cuts short says so. */
  checkSeconds: seconds(0, 600).default(5),
  /** How long such a check goes on counting once its first page is full. Without it, only while little is left. */
  countSeconds: seconds(0, 600).optional(),
  slowSeconds: seconds(0).default(1),
  /** For each caller, or each address without one, on each API process. 0 turns the limit off. */
  requestsPerMinute: wholeNumber(0).default(6000),
  /** Worker threads that check expressions. */
  threads: wholeNumber(1, 64).default(4),
  /** Groups of words, each of which also finds the others of its group. */
  synonyms: z.array(listOf(text), { error: 'accepts a list of lists of words' }).default([]),
});
