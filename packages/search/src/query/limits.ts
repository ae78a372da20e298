import { FreshetError } from '@freshet/core';

export const LIMITS = {
  queryLength: 10_000,
  terms: 100,
  nesting: 20,
  expressionLength: 1000,
  globLength: 200,
  nameExpressionSteps: 2000,
} as const;

export function enforceLimit(what: string, value: number, limit: number, unit: string): void {
  if (value <= limit) return;
  throw new FreshetError('invalid', `${what} is over the limit of ${limit} ${unit}.`, { extensions: { limit } });
}
