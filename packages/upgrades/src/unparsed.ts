// When files can get their symbols and spellings, and how many wait for them.
import { UNFINISHED } from '@freshet/documents';
import { type Engine, type LiveIndices, liveIndices, stampOfInstallation } from '@freshet/engine';
import { countDocuments } from './documents.ts';
import { migration } from './migrations/20261230073000-add-spellings.ts';

export function hasSymbolFields(live: Partial<LiveIndices>): boolean {
  return stampOfInstallation(live).migration >= migration.id;
}

/** A migration also rewrites documents under the version that they have, so the two would undo each other's work. */
export function mayAddSymbols(engine: Engine, live: Partial<LiveIndices>): boolean {
  return stampOfInstallation(live).migration >= engine.stamp.migration;
}

/** As of the last refresh. They do not count while they wait for a migration, which may be left to an operator. */
export async function countUnparsed(engine: Engine, repositoryId?: string): Promise<number> {
  const query = repositoryId
    ? { bool: { filter: [UNFINISHED, { term: { repository_id: repositoryId } }] } }
    : UNFINISHED;
  const files = await countDocuments(engine, [engine.aliases.code, engine.aliases.documents], query);
  return files > 0 && mayAddSymbols(engine, await liveIndices(engine)) ? files : 0;
}
