import type { Delivery } from '@freshet/bookkeeping';
import { FreshetError, messageOf } from '@freshet/core';

/** What is recorded of a delivery that failed with this error. */
export function refusalFor(error: unknown): Pick<Delivery, 'outcome' | 'detail'> {
  const detail = messageOf(error);
  if (!(error instanceof FreshetError)) return { outcome: 'unavailable', detail };
  return { outcome: error.kind === 'unauthenticated' ? 'unauthorized' : 'malformed', detail };
}
