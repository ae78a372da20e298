import { join } from 'node:path';
import { startPermissionRefresh } from '@freshet/access/refresh';
import { createRequestBudget } from '@freshet/bookkeeping';
import { startForges } from '@freshet/forges/worker';
import { createMirrors } from '@freshet/git';
import { type Answerer, createAnswerer } from '@freshet/history/worker';
import { startIndexer, type Task, type WorkerDeps } from '@freshet/indexer';
import { type Monitors, startMonitors } from '@freshet/monitors/worker';
import { type EmbeddingLane, startEmbedding } from '@freshet/semantic/worker';
import { startUpgrades } from '@freshet/upgrades';

export { questionRoute } from '@freshet/history/worker';

export interface Worker extends Required<Task> {
  answerer: Answerer;
}

export function startWorker(deps: WorkerDeps): Worker {
  const { config, bookkeeping } = deps;
  const budget = createRequestBudget(bookkeeping.keyspace, config.git.requestsPerHour);
  const mirrors = createMirrors({ directory: join(config.dataDir, 'mirrors'), settings: config.git, budget });
  const forges = startForges({ ...deps, mirrors });
  const indexer = startIndexer({
    ...deps,
    mirrors,
    forges: forges.remotes,
    onSynced: forges.onSynced,
    onFetched: (...fetched) => monitors.onFetched(...fetched),
    countUnembedded: (repositoryId) => embedding.verify(repositoryId),
  });
  const embedding: EmbeddingLane = startEmbedding({
    ...deps,
    ownership: indexer.ownership,
    giveWay: () => indexer.rightOfWay.giveWay('embedding'),
  });
  const monitors: Monitors = startMonitors({
    ...deps,
    mirrors,
    ownership: indexer.ownership,
    upstreams: indexer.upstreams,
  });
  const tasks: Task[] = [indexer, embedding, monitors, forges, startUpgrades(deps), startPermissionRefresh(deps)];
  return {
    answerer: createAnswerer({ ...deps, mirrors, upstreams: indexer.upstreams, worker: indexer.ownership.worker }),
    hasStarted: () => tasks.every((task) => task.hasStarted?.() ?? true),
    async stop() {
      await Promise.allSettled(tasks.map((task) => task.stop()));
    },
  };
}
