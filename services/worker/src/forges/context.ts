import type { Bookkeeping, ForgeWork, SyncRequest } from '@freshet/bookkeeping';
import { sha256 } from '@freshet/core';
import {
  type Decision,
  type ForgeClient,
  type ForgeRepository,
  isOnForge,
  type Patience,
  repositoriesOf,
} from '@freshet/forges';
import { REPOSITORY, type Registry, type Saving } from '@freshet/registry';
import type { Logger } from '@freshet/telemetry';

/** All that work on one connection needs. */
export interface ForgeContext {
  bookkeeping: Bookkeeping;
  registry: Registry;
  work: ForgeWork;
  log: Logger;
  client: ForgeClient;
  patience: Patience;
  /** How the syncs that follow from a change are requested. */
  sync: SyncRequest;
}

export async function recordOf(
  { registry, client }: ForgeContext,
  forgeId: string,
): Promise<ForgeRepository | undefined> {
  const record = (await registry.view()).byForgeId(client.connection.name, forgeId);
  return isOnForge(record) ? record : undefined;
}

/** Stores what `decide` makes of a repository's record, and gives the record as it then is. It requests no sync. */
export async function rewrite(
  context: ForgeContext,
  forgeId: string,
  saving: Saving,
  decide: Decision,
): Promise<ForgeRepository | undefined> {
  // Two first pushes that arrive together derive the same id, so one compare-and-set registers the repository.
  const derived = sha256(`${context.client.connection.name}:${forgeId}`).toString('hex', 0, 10);
  const id = (await recordOf(context, forgeId))?.id ?? derived;
  const stored = await context.registry.records.change(REPOSITORY, id, saving, (old) => {
    const next = decide(isOnForge(old) ? old : undefined);
    return next ? { ...next, id, createdAt: old?.createdAt ?? new Date().toISOString() } : undefined;
  });
  return isOnForge(stored) ? stored : undefined;
}

/** The connection's repositories that are not removed. */
export async function registered({ registry, client }: ForgeContext): Promise<ForgeRepository[]> {
  return repositoriesOf(client.connection, (await registry.view()).repositories);
}
