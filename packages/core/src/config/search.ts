import { z } from 'zod';
import { listOf, seconds, text, wholeNumber } from './values.ts';

export const searchSettings = z.strictObject({
  /** A search that runs out of this time says so, and its cursor carries on. */
  timeoutSeconds: seconds(0.001, 600).default(10),
  /** How long an expression or `case:yes` goes on counting once its first page is full. */
  countSeconds: seconds(0, 600).default(2),
  slowSeconds: seconds(0).default(1),
  /** For each caller, or each address without one, on each API process. 0 turns the limit off. */
  requestsPerMinute: wholeNumber(0).default(6000),
  /** Worker threads that check expressions. */
  threads: wholeNumber(1, 64).default(4),
  /** Groups of words, each of which also finds the others of its group. */
  synonyms: z.array(listOf(text), { error: 'accepts a list of lists of words' }).default([]),
});

export type SearchSettings = z.output<typeof searchSettings>;
