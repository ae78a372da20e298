/** The id of the newest migration that this release knows. */
export function latestMigration(): string {
  return '';
}
