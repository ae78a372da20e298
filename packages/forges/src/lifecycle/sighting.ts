import { type ForgeOrder, type ForgeSource, nameKey } from '@freshet/core';
import type { RepositoryFacts } from '../forge.ts';

const KEPT_PATHS = 8;
const KEPT_DELIVERIES = 16;

/** One piece of news about a repository. */
export interface Sighting {
  /** The API's answers (`listing`, `lookup`) are the truth. Payloads (`event`, `push`) may be late or replayed. */
  from: 'listing' | 'lookup' | 'event' | 'push';
  facts: RepositoryFacts;
  /** By Redis's clock: just before the API was asked, or when the delivery arrived. */
  at: number;
  /** Set when a lifecycle event is the cause. Its time and digest are recorded even if nothing changes. */
  event?: { digest?: string | undefined; formerPath?: string | undefined; ownerRenamed?: boolean };
}

export function isFromApi({ from }: Sighting): boolean {
  return from === 'listing' || from === 'lookup';
}

export function orderOf(source: ForgeSource): ForgeOrder {
  return source.order ?? { seenAt: 0, formerPaths: [], deliveries: [] };
}

/** `unsure` is a payload that is not known to be older than the record, but not known to be newer either. */
export function ageOf(sighting: Sighting, source: ForgeSource): 'newer' | 'unsure' | 'stale' {
  const { seenAt, changedAt, deliveries } = orderOf(source);
  const learnedSince = sighting.at < seenAt;
  if (isFromApi(sighting)) return learnedSince ? 'stale' : 'newer';
  if (sighting.event?.digest && deliveries.includes(sighting.event.digest)) return 'stale';
  const lead = (sighting.facts.changedAt ?? Number.NaN) - (changedAt ?? Number.NaN);
  if (lead > 0) return 'newer';
  return lead < 0 || learnedSince ? 'stale' : 'unsure';
}

/** Without dates to go by, a return to a former path counts only when the event starts from the present one. */
export function isLatePath({ facts, event }: Sighting, source: ForgeSource): boolean {
  if (event?.formerPath && nameKey(event.formerPath) === nameKey(source.path)) return false;
  return orderOf(source).formerPaths.includes(facts.path);
}

export function nextOrder(source: ForgeSource, path: string, { at, facts, event }: Sighting): ForgeOrder {
  const order = orderOf(source);
  const left = [...order.formerPaths, source.path, event?.formerPath ?? path].filter((former) => former !== path);
  const digests = event?.digest ? [...order.deliveries, event.digest] : order.deliveries;
  return {
    seenAt: Math.max(order.seenAt, at),
    changedAt: Math.max(order.changedAt ?? 0, facts.changedAt ?? 0) || undefined,
    formerPaths: [...new Set(left)].slice(-KEPT_PATHS),
    deliveries: [...new Set(digests)].slice(-KEPT_DELIVERIES),
  };
}

/** Whether a sighting of one repository, at the path that is recorded for another, shows that the other has left. */
export function mayTakeName(sighting: Sighting, holder: ForgeSource): boolean {
  const age = ageOf({ ...sighting, event: undefined }, holder);
  if (age !== 'unsure') return age === 'newer';
  // Where ids count up, a lower one is most likely a late push to a repository that had the name before.
  return sighting.event?.formerPath !== undefined || !(Number(sighting.facts.forgeId) < Number(holder.forgeId));
}
