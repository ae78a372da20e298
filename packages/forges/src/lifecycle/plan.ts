import { type Connection, nameKey, type Repository } from '@freshet/core';
import { filteredOut, isOfOwners, leftOut, nameOn, OTHER_OWNER } from '../scope.ts';
import { firstRecord, follow } from './follow.ts';
import { asRemoved, type ForgeRecord, type ForgeRepository, isOnForge, saysTheSame, withSettings } from './record.ts';
import { orderOf, type Sighting } from './sighting.ts';
import type { Survey } from './survey.ts';

export const PLAN_ACTIONS = ['add', 'update', 'remove', 'skip', 'clash'] as const;

/** One line of what a discovery does. */
export interface Step {
  action: (typeof PLAN_ACTIONS)[number];
  repository: string;
  detail: string;
  forgeId: string;
  /** Decides afresh, on the record as it is when the step is taken. */
  decide: Decision;
}

/** Gives a repository's next record, or null to leave it as it is. `current` is absent for a new one. */
export type Decision = (current: ForgeRecord | undefined) => ForgeRecord | null;

export function decisionOn(connection: Connection, sighting: Sighting): Decision {
  return (current) => (current ? follow(connection, current, sighting) : firstRecord(connection, sighting));
}

export function repositoriesOf({ name }: Connection, all: Iterable<Repository>): ForgeRepository[] {
  return [...all].filter(isOnForge).filter(({ source }) => source.connection === name);
}

/**
 * What a survey that began `at` means for the registry, whose records, removed ones too, are `all`. Removals come
 * first, as they free names; the rest keeps the survey's order.
 */
export function planDiscovery(connection: Connection, all: Repository[], survey: Survey, at: number): Step[] {
  const records = new Map(repositoriesOf(connection, all).map((record) => [record.source.forgeId, record]));
  const decisions = new Map<string, Decision>();
  for (const facts of survey.seen) decisions.set(facts.forgeId, decisionOn(connection, { from: 'listing', facts, at }));
  for (const { source } of survey.missing) decisions.set(source.forgeId, removal('missing', at));
  for (const { source } of survey.strays) decisions.set(source.forgeId, removal('excluded', at));
  for (const forgeId of records.keys()) if (!decisions.has(forgeId)) decisions.set(forgeId, resettle(connection, at));

  const seen = new Map(survey.seen.map((facts) => [facts.forgeId, facts]));
  const own = new Set<Repository>(records.values());
  const taken = new Set(all.filter((other) => !other.removed && !own.has(other)).map(({ name }) => nameKey(name)));
  const steps = [...decisions].flatMap(([forgeId, decide]): Step[] => {
    const [current, facts] = [records.get(forgeId), seen.get(forgeId)];
    const next = decide(current);
    const step = (action: Step['action'], repository: string, detail: string): Step[] => [
      { action, repository, detail, forgeId, decide },
    ];
    if (next && !next.removed && taken.has(nameKey(next.name))) {
      return step('clash', next.name, 'another repository has this name');
    }
    if (current && !current.removed) {
      if (!next) return [];
      if (next.removed) return step('remove', current.name, whyRemoved(connection, next));
      return step('update', current.name, differences(current, next));
    }
    if (next && !next.removed) return step('add', next.name, next.source.declared ?? 'private');
    if (!facts) return [];
    return step('skip', nameOn(connection, facts.path), leftOut(connection, facts) ?? whySkipped(current));
  });
  return [...steps.filter(({ action }) => action === 'remove'), ...steps.filter(({ action }) => action !== 'remove')];
}

function removal(gone: 'missing' | 'excluded', at: number): Decision {
  return (current) =>
    current && !current.removed && orderOf(current.source).seenAt <= at ? asRemoved(current, gone, at) : null;
}

/** Changed settings also reach the repositories that the forge did not speak of. */
function resettle(connection: Connection, at: number): Decision {
  return (current) => {
    if (!current || current.removed) return null;
    const next = withSettings(connection, current);
    if (whyFiltered(connection, next)) return asRemoved(current, 'excluded', at);
    return saysTheSame(current, next) ? null : next;
  };
}

function whyFiltered(connection: Connection, { source, fork }: ForgeRecord): string | null {
  return filteredOut(connection, { path: source.path, fork, archived: source.given?.archived });
}

function whyRemoved(connection: Connection, record: ForgeRecord): string {
  if (record.source.gone === 'missing') return 'the forge no longer shows it';
  return (isOfOwners(connection, record.source.path) && whyFiltered(connection, record)) || OTHER_OWNER;
}

function whySkipped(record: ForgeRecord | undefined): string {
  return record?.removed?.by === 'admin' ? 'an admin removed it' : 'it was removed a moment ago';
}

function differences(before: ForgeRecord, after: ForgeRecord): string {
  const aspects = ({ name, source, archived, fork, branches }: ForgeRecord): [string, string][] => [
    ['name', name],
    ['visibility', source.declared ?? 'private'],
    ['archived', String(archived)],
    ['fork', String(fork)],
    ['wiki', source.wiki ?? 'unknown'],
    ['branches', branches.join(' ') || 'none'],
  ];
  const old = new Map(aspects(before));
  const changed = aspects(after).filter(([aspect, value]) => old.get(aspect) !== value);
  return changed.map(([aspect, value]) => `${aspect}: ${value}`).join(', ') || 'details on the forge';
}
