export interface BackoffPolicy {
  firstMs: number;
  maxMs: number;
}

/** Exponential backoff with jitter: between half and all of `firstMs × 2^(failures − 1)`, capped at `maxMs`. */
export function backoffMs(
  { firstMs, maxMs }: BackoffPolicy,
  failures: number,
  random: () => number = Math.random,
): number {
  const ceiling = Math.min(maxMs, firstMs * 2 ** Math.max(0, failures - 1));
  return Math.round((ceiling * (1 + random())) / 2);
}
