import { isDeepStrictEqual } from 'node:util';
import {
  type ChangeState,
  currentRecords,
  firstUnfinished,
  hasStandby,
  holdsPause,
  isUnderWay,
  type LiveIndices,
  type Migration,
  type MigrationRecord,
  type ReindexRecord,
  stampOfInstallation,
  stepMigration,
} from '@freshet/engine';
import type { WorkerDeps } from '../deps.ts';
import { pipelineOf } from './pipeline.ts';

export interface MigrationDeps extends WorkerDeps {
  migrations: readonly Migration[];
}

const MAX_NAMED_PROCESSES = 5;

/** Takes the first unfinished migration one step further, and gives the records to save. */
export async function stepMigrations(
  deps: MigrationDeps,
  { migrations: stored, reindex }: ChangeState,
  live: LiveIndices,
): Promise<MigrationRecord[]> {
  const { engine, bookkeeping, migrations } = deps;
  const records = currentRecords(migrations, stored, stampOfInstallation(live));
  if (!isDeepStrictEqual(records, stored)) return records;
  const turn = firstUnfinished(records);
  const replaceTurn = (next: MigrationRecord): MigrationRecord[] =>
    records.map((record) => (record === turn ? next : record));

  // The pause follows the saved state, so neither a crash nor a wiped Redis leaves it wrong.
  const pauses = holdsPause(records);
  if (!(await bookkeeping.control.hasPause('migration', pauses))) {
    // Writes went on behind the batches that are done.
    if (pauses && turn?.cursor) return replaceTurn({ ...turn, cursor: null, progress: null });
    await bookkeeping.control[pauses ? 'pause' : 'resume']('migration');
  }

  const migration = migrations.find(({ id }) => id === turn?.id);
  if (!turn || !migration) return records;
  if (turn.state === 'pending' && hasStandby(reindex)) return replaceTurn({ ...turn, detail: waitFor(reindex) });
  const step = {
    engine,
    live,
    migration,
    previousFinishedAt: records[records.indexOf(turn) - 1]?.finishedAt ?? 0,
    olderProcesses: await olderProcesses(deps, migration),
    writesHaveDrained: () => bookkeeping.control.hasDrained(),
    pipeline: pipelineOf(deps),
  };
  return replaceTurn(await stepMigration(step, turn));
}

/** A migration changes the live indices alone, and their standbys would then refuse or lack what it made. */
function waitFor(reindex: ReindexRecord | null): string {
  return isUnderWay(reindex)
    ? 'Waiting for the reindex to end.'
    : 'Waiting until the old indices of the last reindex are gone. "freshet reindex --drop-old" removes them now.';
}

async function olderProcesses({ bookkeeping: { presence } }: WorkerDeps, { id }: Migration): Promise<string | null> {
  const older = (await presence.list()).filter(({ latestMigration }) => latestMigration < id);
  if (older.length === 0) return (await presence.isComplete()) ? null : 'Waiting to hear from every process.';
  const names = [...new Set(older.map(({ roles, host }) => `${roles.join('+')} on ${host}`))].sort();
  const more = names.length > MAX_NAMED_PROCESSES ? ', and more' : '';
  return `Waiting until no process of an older release is alive: ${names.slice(0, MAX_NAMED_PROCESSES).join(', ')}${more}.`;
}
