import {
  type Engine,
  firstUnfinished,
  MIGRATIONS,
  type MigrationRecord,
  planMigrations,
  REINDEX_ACTIONS,
  type ReindexRecord,
  refusalOf,
  secondsLeft,
  secondsLeftInPhase,
} from '@freshet/engine';
import type { MigrationAnswer, MigrationsAnswer, ReindexAnswer } from './schemas.ts';

function timeOf(milliseconds: number | null | undefined): string | null {
  return milliseconds ? new Date(milliseconds).toISOString() : null;
}

/** A halted migration does not stand in the way, since a reindex may be what it needs. */
export function migrationAhead(migrations: MigrationRecord[]): MigrationRecord | undefined {
  const turn = firstUnfinished(migrations);
  return turn?.state === 'halted' ? undefined : turn;
}

export function reindexAnswer(record: ReindexRecord | null, migrations: MigrationRecord[]): ReindexAnswer {
  const now = Date.now();
  const actions = REINDEX_ACTIONS.filter(
    (action) => !refusalOf(record, action, now) && !(action === 'start' && migrationAhead(migrations)),
  );
  return {
    state: record?.state ?? 'none',
    phase: record?.rollsBack ? 'rolling-back' : (record?.phase ?? null),
    shards: record?.shards ?? null,
    fromGit: record?.fromGit ?? false,
    progress: { done: record?.progress.done ?? 0, total: record?.progress.total ?? 0 },
    estimatedSeconds: record && secondsLeftInPhase(record, now),
    startedAt: timeOf(record?.startedAt),
    finishedAt: record?.state === 'running' ? null : timeOf(record?.finishedAt),
    rollbackUntil: actions.includes('rollback') ? timeOf(record?.removeAt) : null,
    error: record?.error ?? null,
    notice: record?.notice ?? null,
    mended: record?.mended ?? 0,
    actions,
  };
}

export function migrationAnswer(record: MigrationRecord): MigrationAnswer {
  const { id, description, state, detail, failures, progress } = record;
  return {
    ...{ id, description, state, detail, failures },
    progress: progress && { done: progress.done, total: progress.total },
    estimatedSeconds: progress && state === 'running' ? secondsLeft(progress, Date.now()) : null,
    startedAt: timeOf(record.startedAt),
    finishedAt: timeOf(record.finishedAt),
  };
}

export async function migrationsAnswer(engine: Engine): Promise<MigrationsAnswer> {
  const migrations = (await planMigrations(engine, MIGRATIONS)).map(({ record, plan }) => ({
    ...migrationAnswer(record),
    ...(plan && { estimatedSeconds: plan.estimatedSeconds }),
    plan,
  }));
  return { migrations };
}
