import { FreshetError } from '@freshet/core';

export const LIMITS = {
  queryLength: 10_000,
  terms: 100,
  nesting: 20,
  expressionLength: 1000,
  repetitions: 20_000,
  globLength: 200,
  nameExpressionSteps: 2000,
} as const;

export function enforceLimit(what: string, value: number, limit: number, unit: string): void {
  if (value <= limit) return;
  throw new FreshetError('invalid', `${what} is over the limit of ${limit} ${unit}.`, { extensions: { limit } });
}

/** Comes before any of them is parsed, since the parser writes `a{1,1000}` out. */
export function limitExpressions(sources: string[]): void {
  const all = sources.join('');
  enforceLimit('The length of the expressions', all.length, LIMITS.expressionLength, 'characters');
  // A count above 1,000 is malformed, which the parser says better.
  const counts = Array.from(all.matchAll(/(?<!\\x)\{(?:\d+,)?(\d+),?\}/g), ([, count]) =>
    Math.min(1000, Number(count)),
  );
  const sum = counts.reduce((total, count) => total + count, 0);
  enforceLimit('The sum of the counts in braces', sum, LIMITS.repetitions, 'repetitions');
}
