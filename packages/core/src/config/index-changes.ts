import { z } from 'zod';
import { byteSize, seconds, wholeNumber } from './values.ts';

const DAY_SECONDS = 86_400;

export const reindexSettings = z.strictObject({
  keepOldSeconds: seconds(1, 90 * DAY_SECONDS).default(DAY_SECONDS),
  sliceDocuments: wholeNumber(1, 100_000).default(1000),
  concurrency: wholeNumber(1, 64).default(2),
  maxBytesPerSecond: byteSize(2 ** 10).default(20 * 2 ** 20),
});
