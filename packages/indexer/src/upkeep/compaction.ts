import { dropReplaced, holdsManyReplaced } from '@freshet/engine';
import { type Running, repeat } from '@freshet/telemetry';
import { countUnparsed, isReindexing } from '@freshet/upgrades';
import type { IndexerDeps } from '../deps.ts';

const LOOK_EVERY_MS = 15_000;

/**
 * A backfill writes most files twice, and an idle engine would keep the first writes for good: a quarter of the index.
 * One worker has them merged away once all that work is done.
 */
export function startCompaction({ bookkeeping, engine, log, ownership, registry }: IndexerDeps): Running {
  const alias = engine.aliases.code;
  return repeat({ name: 'compacting the index', everyMs: LOOK_EVERY_MS, log }, async (signal) => {
    // A store in doubt is the store watch's business, and the indices may not exist yet.
    if (!ownership.owns(0) || !(await registry.recovery.isCurrent())) return;
    if (!(await holdsManyReplaced(engine, alias)) || (await bookkeeping.control.pausedBy()).length > 0) return;
    if ((await bookkeeping.references.depth('backfill')) > (await bookkeeping.summary()).stranded) return;
    if ((await countUnparsed(engine)) > 0 || (await isReindexing(engine))) return;
    log.info({ alias }, 'merging replaced files away');
    await dropReplaced(engine, alias, signal);
  });
}
