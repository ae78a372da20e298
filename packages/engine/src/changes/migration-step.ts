import { backoffMs } from '@freshet/core';
import { DATA_INDEX_NAMES, type Engine } from '../client.ts';
import { describeError } from '../failure.ts';
import { type LiveIndices, stampOfInstallation } from '../indices.ts';
import { STAMP_MAX_AGE_MS } from './finished.ts';
import { DEFAULT_BATCH, DEFAULT_RETRIES, type Migration, type Pipeline } from './migration.ts';
import { type MigrationRecord, pendingRecord } from './migration-record.ts';
import { advance, startProgress } from './progress.ts';
import { lackOfSpace } from './space.ts';
import { furthestStamp, type Stamp, stampOfMeta } from './stamp.ts';

const RETRY_BACKOFF = { firstMs: 1000, maxMs: 60_000 };

export interface MigrationStep {
  engine: Engine;
  live: LiveIndices;
  migration: Migration;
  /** When the migration before this one finished. */
  previousFinishedAt: number;
  /** Says which processes lack the migration; null when it is certain that none does. */
  olderProcesses: string | null;
  /** Whether the last bulk from before the pause has been answered. */
  writesHaveDrained(): Promise<boolean>;
  pipeline: Pipeline;
}

/** Begins a migration or does one batch, and gives the record to save. A crash before the save repeats the step. */
export async function stepMigration(step: MigrationStep, record: MigrationRecord): Promise<MigrationRecord> {
  if (record.state === 'halted' || record.notBefore > Date.now()) return record;
  try {
    return await (record.state === 'pending' ? begin(step, record) : runBatch(step, record));
  } catch (error) {
    const failures = record.failures + 1;
    const failed = { ...record, failures, detail: describeError(error) };
    if (failures > (step.migration.retries ?? DEFAULT_RETRIES)) return { ...failed, state: 'halted' };
    return { ...failed, notBefore: Date.now() + backoffMs(RETRY_BACKOFF, failures) };
  }
}

/** A pause cannot be held for as long as older writers live, so a migration that has both waits for them first. */
export function beginsAlone({ destructive, pausesIndexing, followsWriters }: Migration): boolean {
  return Boolean(destructive || (pausesIndexing && followsWriters));
}

export function obsoleteMessage({ lastRelease }: NonNullable<Migration['obsolete']>): string {
  return `It is obsolete: this release can no longer run it. Run Freshet ${lastRelease} until "freshet migrate retry" has completed it, then upgrade.`;
}

async function begin(step: MigrationStep, record: MigrationRecord): Promise<MigrationRecord> {
  const { engine, migration, olderProcesses } = step;
  const { id, skip, obsolete } = migration;
  if (skip && (await skip.when(engine))) {
    await raiseStamps(step, { migration: id, skipped: [id] });
    return { ...pendingRecord(migration), state: 'skipped', detail: skip.reason, finishedAt: Date.now() };
  }
  if (obsolete) return { ...record, state: 'halted', detail: obsoleteMessage(obsolete) };
  if (olderProcesses && beginsAlone(migration)) return { ...record, detail: olderProcesses };
  const lack = migration.spaceNeeded && (await lackOfSpace(engine, await migration.spaceNeeded(engine)));
  if (lack) return { ...record, state: 'halted', detail: lack };
  if (migration.destructive) await raiseStamps(step, { requires: id });
  // Writers start on a new field only when they have learnt that the migration which mapped it is complete.
  const notBefore = migration.followsWriters ? step.previousFinishedAt + STAMP_MAX_AGE_MS : 0;
  return { ...pendingRecord(migration), state: 'running', startedAt: Date.now(), notBefore };
}

async function runBatch(step: MigrationStep, record: MigrationRecord): Promise<MigrationRecord> {
  const { engine, live, migration, olderProcesses, pipeline } = step;
  const { size, delaySeconds } = migration.batch ?? DEFAULT_BATCH;
  if (migration.pausesIndexing && !(await step.writesHaveDrained())) {
    return { ...record, detail: 'Waiting for the writes that were under way when it paused indexing.' };
  }
  const isBetweenPasses = record.progress === null && record.goesRoundAgain;
  if (isBetweenPasses && olderProcesses) return { ...record, detail: olderProcesses };

  const progress = record.progress ?? startProgress((await migration.count?.(engine)) ?? 0);
  const besideOlder = olderProcesses !== null;
  const context = { engine, pipeline, besideOlder, batchSize: size, cursor: record.cursor };
  const { documents, changed, next } = await migration.migrate({ ...context, stamp: stampOfInstallation(live) });
  const goesRoundAgain =
    migration.followsWriters === true && (changed || besideOlder || (record.goesRoundAgain && !isBetweenPasses));
  const after = { ...record, goesRoundAgain, cursor: next, failures: 0, detail: null };
  const notBefore = Date.now() + delaySeconds * 1000;
  if (next !== null) return { ...after, notBefore, progress: advance(progress, documents) };
  if (goesRoundAgain) return { ...after, notBefore, progress: null };
  await raiseStamps(step, { migration: migration.id });
  return { ...after, state: 'complete', progress: null, finishedAt: Date.now() };
}

async function raiseStamps({ engine, live }: MigrationStep, to: Partial<Stamp>): Promise<void> {
  for (const name of DATA_INDEX_NAMES) {
    const { index, stamp } = live[name];
    await engine.client.indices.putMapping({ index, _meta: { ...stamp, ...furthestStamp([stamp, stampOfMeta(to)]) } });
  }
}
