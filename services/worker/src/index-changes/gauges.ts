import {
  currentRecords,
  type Engine,
  type IndexSize,
  indexSizes,
  liveIndices,
  MIGRATION_STATES,
  MIGRATIONS,
  type MigrationRecord,
  REINDEX_STATES,
  type ReindexRecord,
  readState,
  stampOfInstallation,
} from '@freshet/engine';
import { type Reading, scrapedGauge } from '@freshet/telemetry';
import type { WorkerDeps } from '../deps.ts';

/** An engine that hangs must not cost the scrape its other metrics. */
const PATIENCE_MS = 3000;

interface Readings {
  records: MigrationRecord[];
  reindex: ReindexRecord | null;
  sizes: IndexSize[];
}

async function readAll(engine: Engine): Promise<Readings> {
  const [{ migrations, reindex }, live] = await Promise.all([readState(engine), liveIndices(engine)]);
  const records = currentRecords(MIGRATIONS, migrations, stampOfInstallation(live));
  return { records, reindex, sizes: await indexSizes(engine, live) };
}

export function exportChangeGauges({ engine, metrics }: WorkerDeps): void {
  // The gauges of one scrape are collected together, and share one reading.
  let reading: Promise<Readings> | undefined;
  function gauge(name: string, help: string, labelNames: string[], pick: (readings: Readings) => Reading): void {
    scrapedGauge(metrics, { name, help, labelNames }, () => {
      reading ??= new Promise<Readings>((resolve, reject) => {
        setTimeout(reject, PATIENCE_MS).unref();
        readAll(engine).then(resolve, reject);
      }).finally(() => {
        reading = undefined;
      });
      return reading.then(pick);
    });
  }

  gauge('freshet_migrations', 'Migrations in each state', ['state'], ({ records }) =>
    MIGRATION_STATES.map((state) => [{ state }, records.filter((record) => record.state === state).length]),
  );
  gauge('freshet_reindex_state', 'One for the state of the latest reindex', ['state'], ({ reindex }) =>
    ['none', ...REINDEX_STATES].map((state) => [{ state }, Number(state === (reindex?.state ?? 'none'))]),
  );
  gauge('freshet_reindex_stalled', 'One while a running reindex waits out an error', [], ({ reindex }) =>
    Number(reindex?.state === 'running' && reindex.error !== null),
  );
  gauge('freshet_reindex_progress_ratio', "How much of a running reindex's phase is done", [], ({ reindex }) =>
    reindex?.state === 'running' ? reindex.progress.done / Math.max(1, reindex.progress.total) : 0,
  );
  gauge('freshet_index_bytes', "Size of an index's primary shards", ['index'], ({ sizes }) =>
    sizes.map(({ name, bytes }) => [{ index: name }, bytes]),
  );
  gauge('freshet_index_largest_shard_bytes', "Size of an index's largest shard", ['index'], ({ sizes }) =>
    sizes.map(({ name, shardBytes }) => [{ index: name }, Math.max(0, ...shardBytes)]),
  );
}
