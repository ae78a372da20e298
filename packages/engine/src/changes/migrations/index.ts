import type { Migration } from '../migration.ts';

/** Oldest first. `npm run new-migration` adds to it. */
export const MIGRATIONS: readonly Migration[] = [];

/** The id of the newest migration that this release knows. */
export function latestMigration(): string {
  return MIGRATIONS.at(-1)?.id ?? '';
}
