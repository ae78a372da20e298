import {
  countDocuments,
  phaseStart,
  type ReindexRecord,
  startProgress,
  withoutMarkers,
  writesToStandbys,
} from '@freshet/engine';
import type { WorkerDeps } from '../deps.ts';
import { isUnbroken } from './dual-writing.ts';
import { gitRepositoryIds, pipelineOf } from './pipeline.ts';

/** Few enough that a cancelled rebuild leaves little work behind, and enough to keep the backfill lane busy. */
const REPOSITORIES_AT_ONCE = 50;
const CHECK_EVERY_MS = 500;

/** One step of `--from-git`: syncs write every document again, and flushers take each to both indices. */
export async function rebuild(deps: WorkerDeps, record: ReindexRecord): Promise<ReindexRecord> {
  const { engine, bookkeeping } = deps;
  const pipeline = pipelineOf(deps);
  const { cursor, pairs, progress } = record;
  if (!cursor || !('ticket' in cursor)) {
    const total = await countDocuments(
      engine,
      pairs.map(({ live }) => live.index),
      withoutMarkers([]),
    );
    const repositoryIds = (await gitRepositoryIds(deps)).slice(0, REPOSITORIES_AT_ONCE);
    return { ...record, cursor: { repositoryIds, ticket: null }, progress: startProgress(total) };
  }
  const { repositoryIds, ticket } = cursor;
  const last = repositoryIds.at(-1);
  if (last === undefined) return { ...record, ...phaseStart('restoring'), notice: await noticeOfFailing(deps) };
  if (ticket === null) return { ...record, cursor: { repositoryIds, ticket: await pipeline.rewrite(repositoryIds) } };

  const done = Math.min(progress.total, Math.max(progress.done, await writesToStandbys(engine, pairs)));
  const advanced = { ...record, progress: { ...progress, done } };
  // A Redis that has just been wiped has no work left either.
  if ((await pipeline.hasRewritten(repositoryIds, ticket)) && (await isUnbroken(deps, record))) {
    const rest = (await gitRepositoryIds(deps)).filter((id) => id > last);
    return { ...advanced, cursor: { repositoryIds: rest.slice(0, REPOSITORIES_AT_ONCE), ticket: null } };
  }
  const isPaused = (await bookkeeping.control.pausedBy()).length > 0;
  return { ...advanced, error: isPaused ? 'Writes are paused.' : null, notBefore: Date.now() + CHECK_EVERY_MS };
}

/** Verifying copies what git could not give, so that no search loses a result to a remote that is away. */
async function noticeOfFailing({ bookkeeping }: WorkerDeps): Promise<string | null> {
  const { length } = await bookkeeping.states.failingIds();
  if (length === 0) return null;
  const which = length === 1 ? '1 repository fails' : `${length} repositories fail`;
  return `${which} to sync. What git could not give was copied from the old indices, and is rewritten when a sync succeeds.`;
}
