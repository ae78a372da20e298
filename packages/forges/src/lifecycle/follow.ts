import {
  type Connection,
  type ForgeSource,
  leastVisible,
  nameKey,
  ownerOf,
  type Visibility,
  visibilityOnForge,
} from '@freshet/core';
import { hasCredentials } from '../client.ts';
import type { RepositoryFacts } from '../forge.ts';
import { filteredOut, isOfOwners, leftOut, OTHER_OWNER } from '../scope.ts';
import { asRemoved, blankRecord, type ForgeRecord, saysTheSame, withSettings } from './record.ts';
import { ageOf, isFromApi, isLatePath, nextOrder, type Sighting } from './sighting.ts';

/** The record of a repository that is seen for the first time, or null when the connection leaves it out. */
export function firstRecord(connection: Connection, sighting: Sighting): ForgeRecord | null {
  const { facts } = sighting;
  if (leftOut(connection, facts)) return null;
  const blank = blankRecord(connection, facts);
  // No fetch can prove `internal`, so where the API can be asked, only its word counts.
  const unproven = facts.visibility === 'internal' && !isFromApi(sighting) && hasCredentials(connection);
  const source: ForgeSource = {
    ...blank.source,
    ownerId: facts.ownerId,
    declared: unproven ? 'private' : facts.visibility,
    wiki: facts.wiki,
    order: nextOrder(blank.source, facts.path, sighting),
  };
  return withSettings(connection, { ...blank, source, fork: facts.fork ?? false }, facts.archived);
}

/** The record after a sighting, or null when it stays as it is. */
export function follow<T extends ForgeRecord>(connection: Connection, current: T, sighting: Sighting): T | null {
  const { source } = current;
  const age = ageOf(sighting, source);
  if (current.removed?.by === 'admin' || age === 'stale') return null;
  if (age === 'unsure' && isLatePath(sighting, source)) return null;

  // An undated push may have been overtaken by any event, so it can only tell of a new path or of less visibility.
  const isWeak = sighting.from === 'push' && age === 'unsure';
  const facts = isWeak ? weakened(sighting.facts, source) : sighting.facts;
  const declared = nextDeclared(source, facts.visibility, isFromApi(sighting));
  const staysPublic = declared === 'public' && current.visibility === 'public';
  // Names grant access, and the path says where to fetch with the token.
  const mayMove = isFromApi(sighting) || staysPublic || !hasCredentials(connection);
  const path = mayMove ? facts.path : source.path;
  if (current.removed && !mayReturn(source, sighting, path)) return null;

  const next = withSettings(
    connection,
    {
      ...current,
      fork: facts.fork ?? current.fork,
      source: {
        ...source,
        path,
        ownerId: mayMove ? (facts.ownerId ?? source.ownerId) : source.ownerId,
        declared,
        anonymous: declared === 'public' ? source.anonymous : undefined,
        wiki: facts.wiki ?? source.wiki,
        order: nextOrder(source, path, sighting),
      },
    },
    facts.archived,
  );
  const placed = exclusionOf(connection, current, next, sighting)
    ? asRemoved(next, 'excluded', sighting.at)
    : { ...next, removed: undefined, source: { ...next.source, gone: undefined } };
  return sighting.event || !saysTheSame(current, placed) ? placed : null;
}

function weakened({ forgeId, path, ownerId, visibility }: RepositoryFacts, source: ForgeSource): RepositoryFacts {
  return { forgeId, path, ownerId, visibility: visibility && leastVisible(visibility, source.declared ?? 'private') };
}

/** A payload may claim `public`, since that takes effect only after a fetch without credentials. */
function nextDeclared(source: ForgeSource, stated: Visibility | undefined, fromApi: boolean): Visibility | undefined {
  if (stated === 'internal' && !fromApi) return leastVisible(stated, visibilityOnForge(source));
  return stated ?? source.declared;
}

function mayReturn({ gone, path: lastPath }: ForgeSource, sighting: Sighting, path: string): boolean {
  switch (gone) {
    case 'excluded':
      return true;
    case 'displaced':
      return isFromApi(sighting) || nameKey(path) !== nameKey(lastPath);
    case 'missing':
      return isFromApi(sighting);
    default:
      // Gitea announces a deletion before it is done, so a lookup that a late push sets off could still find it.
      return sighting.from === 'listing';
  }
}

/** Why a registered repository no longer belongs to the connection, or null. */
export function exclusionOf(
  connection: Connection,
  current: ForgeRecord,
  next: ForgeRecord,
  { facts, event }: Sighting,
): string | null {
  const { path, ownerId } = facts;
  // When an owner is renamed, the settings are out of date, and that is no reason to drop all its repositories.
  const sameOwner =
    event?.ownerRenamed ||
    nameKey(ownerOf(path)) === nameKey(ownerOf(current.source.path)) ||
    (ownerId !== undefined && ownerId === current.source.ownerId);
  if (!isOfOwners(connection, path) && (current.removed || !sameOwner)) return OTHER_OWNER;
  return filteredOut(connection, { path, fork: next.fork, archived: next.source.given?.archived });
}

/** The record after the forge said that it deleted the repository, or null when it stays as it is. */
export function deleted<T extends ForgeRecord>(current: T, at: number, digest: string | undefined): T | null {
  const { source } = current;
  if (current.removed?.by === 'admin' || source.gone === 'deleted') return null;
  // It was deleted and restored, and this is the old delivery again.
  if (digest && source.order?.deliveries.includes(digest)) return null;
  const order = nextOrder(source, source.path, { from: 'event', facts: source, at, event: { digest } });
  return asRemoved({ ...current, source: { ...source, order } }, 'deleted', at);
}

/** Whether a push tells nothing about the repository that its record lacks, so that a sync is all it needs. */
export function isPlainPush({ source, removed }: ForgeRecord, facts: RepositoryFacts): boolean {
  const agrees = <T>(stated: T | undefined, recorded: T): boolean => stated === undefined || stated === recorded;
  return (
    !removed &&
    facts.path === source.path &&
    agrees(facts.visibility, source.declared ?? 'private') &&
    agrees(facts.archived, source.given?.archived) &&
    agrees(facts.wiki, source.wiki)
  );
}
