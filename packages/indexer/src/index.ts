// Starts the pipeline in a worker. To follow a push through it, read `pipeline.ts`.
import { startCanaryUpkeep, withCanaries } from './canary.ts';
import type { FetchListener, IndexerDeps, Task, VectorCheck, WorkerDeps } from './deps.ts';
import { startFlushers } from './flusher.ts';
import { createMeters } from './meters.ts';
import { serveShards, startOwnership } from './ownership.ts';
import { startSchedule } from './schedule.ts';
import { startSymbols } from './symbols.ts';
import { RightOfWay } from './throttle.ts';
import { startCompaction } from './upkeep/compaction.ts';
import { startMirrorUpkeep } from './upkeep/mirror-cache.ts';
import { startAudit, startPoller } from './upkeep/poller.ts';
import { startStoreWatch } from './upkeep/store-watch.ts';
import { startSweep } from './upkeep/sweep.ts';
import { registeredUpstreams, type UpstreamDeps } from './upstreams.ts';
import { comparer, startVerify } from './verify.ts';

export type { FetchListener, Task, WorkerDeps } from './deps.ts';
export { type Estimate, estimateSource } from './estimate.ts';
export { isOutage } from './failures.ts';
export { leaseMsOf, type Ownership } from './ownership.ts';
export type { Rules } from './rules.ts';
export { mirrorKey, type Upstream, type Upstreams } from './upstreams.ts';

/** Closes the mirrors when it stops. */
export function startIndexer(
  given: WorkerDeps & UpstreamDeps & FetchListener & VectorCheck,
): Task & Pick<IndexerDeps, 'ownership' | 'upstreams' | 'rightOfWay'> {
  const { bookkeeping, metrics, mirrors } = given;
  const base = {
    ...given,
    upstreams: withCanaries(registeredUpstreams(given), bookkeeping, mirrors),
    ownership: startOwnership(given),
    rightOfWay: new RightOfWay(),
    meters: createMeters(metrics),
  };
  const deps: IndexerDeps = { ...base, symbols: startSymbols(base) };
  const schedule = startSchedule(deps);
  const tasks: Task[] = [
    serveShards(deps, { sync: schedule.offer, compare: comparer(deps) }),
    schedule,
    startFlushers(deps),
    deps.symbols,
    startStoreWatch(deps),
    startPoller(deps),
    startAudit(deps),
    startVerify(deps),
    startSweep(deps),
    startCompaction(deps),
    startMirrorUpkeep(deps),
    startCanaryUpkeep(deps),
  ];
  return {
    ownership: deps.ownership,
    upstreams: deps.upstreams,
    rightOfWay: deps.rightOfWay,
    hasStarted: () => tasks.every((task) => task.hasStarted?.() ?? true),
    async stop() {
      // Closing the mirrors ends their git processes, so that no task waits for a long fetch.
      await Promise.allSettled([...tasks.map((task) => task.stop()), mirrors.close()]);
      // Last, so that nobody takes the syncs that were cut short for those of a dead worker.
      await deps.ownership.stop();
    },
  };
}
