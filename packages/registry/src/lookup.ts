import { gathering, type Store } from '@freshet/bookkeeping';
import type { Repository } from '@freshet/core';
import findSource from './lua/find.lua?raw';
import { decodeRecord, defineRegistryScript, registryKeys } from './record.ts';
import { keyOfForgeId, keyOfName } from './repository-record.ts';

const findScript = defineRegistryScript<(string | null)[]>(findSource);

/**
 * The receiver's way into the registry, through Redis alone. Just after Redis was lost it may miss a repository.
 * That loses no push, because every repository is reconciled then; but it is no ground for granting anything.
 */
export interface Lookup {
  byName(name: string): Promise<Repository | undefined>;
  /** Removed repositories included. */
  byForgeId(connection: string, forgeId: string): Promise<Repository | undefined>;
}

export function createLookup(store: Store): Lookup {
  const find = gathering(async (keys: readonly string[]) => {
    const found = await findScript(store.redis, registryKeys(store), [...keys]);
    return found.map((stored) => (stored === null ? undefined : decodeRecord<Repository>(stored).value));
  });
  return {
    byName: (name) => find(keyOfName(name)),
    byForgeId: (connection, forgeId) => find(keyOfForgeId(connection, forgeId)),
  };
}
