// The lane that embeds. It follows the code index, and no part of the text's pipeline ever waits for it.
import { shardOf } from '@freshet/bookkeeping';
import { backoffMs, type SemanticSettings } from '@freshet/core';
import { describeError, refreshIndices } from '@freshet/engine';
import type { Ownership, WorkerDeps } from '@freshet/indexer';
import { Counter, type Running, repeat, scrapedGauge } from '@freshet/telemetry';
import { inBulks } from '@freshet/upgrades';
import { differencesOf, type Standing, scopeOf, survey, totalOf, type WantedFile } from './backlog.ts';
import { deleteStamps, type Embedding, embedFiles, sweepVectors, writeReceipts } from './embed-files.ts';
import { batchSizeOf } from './embedders/embedder.ts';
import { type Embedder, openEmbedder } from './embedders/open.ts';
import { reportFailure } from './progress.ts';
import { deleteOtherModels, ensureVectorIndex } from './vector-index.ts';

const LOOK_EVERY_MS = 1000;
/** After this long the lane looks for newer work, so that a push waits for no backfill. */
const ROUND_MS = 5000;
/** Comparing the indices takes longer the more they hold, so this many times as long goes to other things between. */
const SPACING = 10;
const MAX_SPACING_MS = 20_000;
/** So many bytes of files go together for each text of a batch, which fills a few batches. */
const BYTES_PER_TEXT = 1500;
const AFTER_ANY_FAILURE = { firstMs: 500, maxMs: 5000 };
const AFTER_OWN_FAILURE = { firstMs: 500, maxMs: 30_000 };
/** A file that has failed so often goes alone, so that one which the model refuses holds up no other. */
const SUSPECT_AFTER = 2;
const SWEEP_EVERY_MS = 6 * 3_600_000;
/** An unused vector stays at least this long after it was made. */
const VECTOR_LIFE_MS = 24 * 3_600_000;

export interface EmbeddingLane extends Running {
  /** Compares file by file, and gives how many lack their vectors or have left old ones. The lane then mends those. */
  verify(repositoryId: string): Promise<number>;
}

/** A repository whose last turn failed, or found nothing that was ready. */
interface Rest {
  /** A change of its files ends the rest. */
  state: string;
  until: number;
  turns: number;
  failure?: { at: number; message: string };
  failuresByStamp: Map<string, number>;
}

/** What lasts as long as one version of the settings. */
interface Run {
  settings: SemanticSettings;
  embedder: Embedder;
  ended: AbortController;
  rests: Map<string, Rest>;
  /** In a row, over all repositories. */
  failures: number;
  pausedUntil: number;
  looksAt: number;
  sweepsAt: number;
}

export function startEmbedding(
  deps: WorkerDeps & Pick<Embedding, 'giveWay'> & { ownership: Ownership },
): EmbeddingLane {
  const { config, bookkeeping, engine, log, metrics, ownership, giveWay } = deps;
  const doubted = new Set<string>();
  let run: Run | undefined;
  let waiting = 0;
  /** At first too, since the last process may have left a failure. */
  let hasReported = true;

  const chunks = new Counter({
    name: 'freshet_embedding_chunks_total',
    help: 'Chunks, by whether the model embedded them or a stored vector served',
    labelNames: ['outcome'],
    registers: [metrics],
  });
  for (const outcome of ['embedded', 'reused']) chunks.inc({ outcome }, 0);
  const failures = new Counter({
    name: 'freshet_embedding_failures_total',
    help: 'Tries to embed that the model or the engine failed',
    registers: [metrics],
  });
  const pending = { name: 'freshet_embedding_pending_files', help: "This worker's files that lack their vectors" };
  scrapedGauge(metrics, pending, async () => waiting);

  async function endRun(): Promise<void> {
    const last = run;
    [run, waiting] = [undefined, 0];
    last?.ended.abort();
    await last?.embedder.close();
  }

  async function currentRun(): Promise<Run | undefined> {
    if (run?.settings !== config.semantic) await endRun();
    const settings = config.semantic;
    run ??= settings && {
      embedder: openEmbedder(settings, { dataDir: config.dataDir, log, giveWay }),
      ...{ settings, ended: new AbortController() },
      ...{ rests: new Map(), failures: 0, pausedUntil: 0, looksAt: 0, sweepsAt: 0 },
    };
    return run;
  }

  const isPaused = async (): Promise<boolean> => (await bookkeeping.control.pausedBy()).length > 0;

  /** One repository's share of a round. Gives whether it got anywhere. */
  async function takeTurn(run: Run, embedding: Embedding, standing: Standing, endsAt: number): Promise<boolean> {
    const { repositoryId, state } = standing;
    const rest: Rest = run.rests.get(repositoryId) ?? { state, until: 0, turns: 0, failuresByStamp: new Map() };
    const takeRest = (failure?: Rest['failure']): void => {
      const turns = rest.turns + 1;
      const until = Date.now() + backoffMs(AFTER_OWN_FAILURE, turns);
      run.rests.set(repositoryId, { ...rest, state, turns, until, failure });
    };
    let group: WantedFile[] = [];
    try {
      const [{ missing, rewritten, stale }, spacedAt] = await spaced(() => differencesOf(embedding, repositoryId));
      // First, since this needs no model.
      await deleteStamps(embedding, stale);
      await writeReceipts(embedding, rewritten);
      const groups = groupsOf(missing, rest.failuresByStamp, embedding.batchSize * BYTES_PER_TEXT);
      for (group of groups) {
        await embedFiles(embedding, group);
        [run.failures, rest.turns] = [0, 0];
        if (Date.now() > Math.max(endsAt, spacedAt) || !ownership.owns(shardOf(repositoryId)) || (await isPaused()))
          break;
      }
      const gotAnywhere = groups.length + rewritten.length + stale.length > 0;
      if (!gotAnywhere) takeRest();
      else if (group === groups.at(-1) || groups.length === 0) run.rests.delete(repositoryId);
      else run.rests.set(repositoryId, { ...rest, until: 0, failure: undefined });
      return gotAnywhere;
    } catch (error) {
      embedding.signal.throwIfAborted();
      const message = describeError(error);
      if (message !== lastFailureOf(run)) log.warn({ repositoryId, reason: message }, 'embedding failed; trying again');
      failures.inc();
      for (const { stamp } of group) rest.failuresByStamp.set(stamp, (rest.failuresByStamp.get(stamp) ?? 0) + 1);
      takeRest({ at: Date.now(), message });
      run.pausedUntil = Date.now() + backoffMs(AFTER_ANY_FAILURE, ++run.failures);
      return false;
    }
  }

  /** Gives whether to go on at once. */
  async function round(run: Run, signal: AbortSignal): Promise<boolean> {
    const { settings, embedder, rests } = run;
    // A store in doubt is the store watch's business, and the indices may not exist yet.
    const scope = (await deps.registry.recovery.isCurrent()) && (await scopeOf(deps, settings));
    if (!scope) return false;
    await giveWay();
    const [all, spacedAt] = await spaced(() => survey(scope));
    run.looksAt = spacedAt;
    const mine = all.filter(
      ({ repositoryId: id, waiting }) => (waiting > 0 || doubted.has(id)) && ownership.owns(shardOf(id)),
    );
    waiting = totalOf(mine, 'waiting');
    const unfinished = new Set(mine.map(({ repositoryId }) => repositoryId));
    for (const id of rests.keys()) if (!unfinished.has(id)) rests.delete(id);
    if (Date.now() < run.pausedUntil || (await isPaused())) return false;
    if (totalOf(all, 'files') > 0 && totalOf(all, 'waiting') === 0) await sweep(run, scope.vectors, signal);
    const due = inTurnOrder(mine, rests);
    if (due.length === 0) return false;

    await ensureVectorIndex(engine, settings);
    const embedding: Embedding = {
      ...{ ...scope, embedder, batchSize: batchSizeOf(settings), signal, giveWay },
      count: (outcome, count) => chunks.inc({ outcome }, count),
    };
    const endsAt = Math.max(Date.now() + ROUND_MS, spacedAt);
    let gotAnywhere = false;
    for (const standing of due) {
      doubted.delete(standing.repositoryId);
      if (await takeTurn(run, embedding, standing, endsAt)) gotAnywhere = true;
      if (Date.now() > endsAt || Date.now() < run.pausedUntil) break;
    }
    await giveWay();
    await refreshIndices(engine, [scope.vectors]);
    if (gotAnywhere) run.looksAt = 0;
    return gotAnywhere;
  }

  /** For when no file waits. Until then, going back to the last model costs nothing. */
  async function sweep(run: Run, alias: string, signal: AbortSignal): Promise<void> {
    if (Date.now() < run.sweepsAt || !ownership.owns(0)) return;
    if (!(await deps.settings.standing('semantic')).allAgree || !(await bookkeeping.summary()).drained) return;
    run.sweepsAt = Date.now() + SWEEP_EVERY_MS;
    const indices = await deleteOtherModels(engine, run.settings);
    const vectors = await sweepVectors(engine, alias, Date.now() - VECTOR_LIFE_MS, signal);
    if (indices.length + vectors > 0) log.info({ indices, vectors }, 'unused vectors deleted');
  }

  const lane = repeat({ name: 'embedding', everyMs: LOOK_EVERY_MS, log }, async (stopping) => {
    const run = await currentRun();
    if (!run || Date.now() < run.looksAt) return;
    const signal = AbortSignal.any([stopping, run.ended.signal]);
    let failure: string | undefined;
    try {
      if (await round(run, signal)) lane.wake();
    } catch (error) {
      if (signal.aborted) return;
      failure = describeError(error);
      throw error;
    } finally {
      failure ??= lastFailureOf(run);
      if (failure || hasReported) await reportFailure(bookkeeping.keyspace, failure);
      hasReported = failure !== undefined;
    }
  });

  // The request that is under way may be the very one that hangs for the old settings.
  deps.settings.onChange('semantic', async () => {
    if (run?.settings !== config.semantic) run?.ended.abort();
    lane.wake();
  });

  return {
    async verify(repositoryId) {
      const scope = config.semantic && (await scopeOf(deps, config.semantic));
      if (!scope) return 0;
      const files = await differencesOf(scope, repositoryId).then(
        // A changed file is in both lists.
        ({ missing, stale }) => Math.max(missing.length, stale.length),
        // The lane reports a broken index of vectors, which must not keep the text from its repair.
        () => 1,
      );
      if (files > 0) doubted.add(repositoryId);
      return files;
    },
    async stop() {
      await lane.stop();
      await endRun();
    },
  };
}

/** Gives the result, and the time before which the work should not be done again. */
async function spaced<T>(work: () => Promise<T>): Promise<[T, number]> {
  const startedAt = Date.now();
  const result = await work();
  return [result, Date.now() + Math.min(MAX_SPACING_MS, SPACING * (Date.now() - startedAt))];
}

function lastFailureOf({ rests }: Run): string | undefined {
  return [...rests.values()].flatMap(({ failure }) => failure ?? []).sort((a, b) => b.at - a.at)[0]?.message;
}

/** Those that have not failed go first, and of them the one with least to do, which is what a push looks like. */
function inTurnOrder(standings: Standing[], rests: Map<string, Rest>): Standing[] {
  const failedAt = ({ repositoryId }: Standing): number => rests.get(repositoryId)?.failure?.at ?? 0;
  return standings
    .filter(({ repositoryId, state }) => {
      const rest = rests.get(repositoryId);
      return !rest || rest.state !== state || Date.now() >= rest.until;
    })
    .sort((a, b) => failedAt(a) - failedAt(b) || a.waiting - b.waiting);
}

function groupsOf(missing: WantedFile[], failuresByStamp: Map<string, number>, maxBytes: number): WantedFile[][] {
  const failuresOf = ({ stamp }: WantedFile): number => failuresByStamp.get(stamp) ?? 0;
  const ready = missing.filter(({ isReady }) => isReady).sort((a, b) => failuresOf(a) - failuresOf(b));
  const suspects = ready.filter((file) => failuresOf(file) >= SUSPECT_AFTER);
  return [...inBulks(ready.slice(0, ready.length - suspects.length), maxBytes), ...suspects.map((file) => [file])];
}
