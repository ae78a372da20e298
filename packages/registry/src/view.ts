import type { Repository } from '@freshet/core';
import { keyOfForgeId, keyOfName, REPOSITORY } from './repository-record.ts';
import type { Snapshot } from './snapshot.ts';

/** The registry in memory. A new view is made whenever a repository changes, so it can key a cache in a `WeakMap`. */
export interface RegistryView {
  /** Those that are not removed, in the order of their names. */
  readonly repositories: readonly Repository[];
  /** Undefined for a removed repository too. */
  byId(id: string): Repository | undefined;
  /** In any letter case. */
  byName(name: string): Repository | undefined;
  find(idOrName: string): Repository | undefined;
  /** Removed repositories included. */
  byForgeId(connection: string, forgeId: string): Repository | undefined;
  /** For the other kinds of record. */
  readonly records: Snapshot;
}

export function viewOf(records: Snapshot): RegistryView {
  let repositories: Repository[] | undefined;
  const byId = (id: string): Repository | undefined => {
    const repository = records.get(REPOSITORY, id)?.value;
    return repository?.removed ? undefined : repository;
  };
  const byName = (name: string): Repository | undefined => records.find(REPOSITORY, keyOfName(name));
  return {
    get repositories() {
      repositories ??= records
        .all(REPOSITORY)
        .filter(({ removed }) => !removed)
        .sort((a, b) => (a.name < b.name ? -1 : 1));
      return repositories;
    },
    byId,
    byName,
    find: (idOrName) => byId(idOrName) ?? byName(idOrName),
    byForgeId: (connection, forgeId) => records.find(REPOSITORY, keyOfForgeId(connection, forgeId)),
    records,
  };
}
