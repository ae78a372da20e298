import { hasStandby, MIGRATIONS, readState } from '@freshet/engine';
import type { Running } from '@freshet/telemetry';
import type { WorkerDeps } from '../deps.ts';
import { exportChangeGauges } from './gauges.ts';
import { startRunner } from './runner.ts';

export function startIndexChanges(deps: WorkerDeps): Running {
  exportChangeGauges(deps);
  return startRunner({ ...deps, migrations: MIGRATIONS });
}

/**
 * Whether an index is being copied or may yet be, during which delete markers must stay: a standby index that missed
 * a delete learns of it only from the marker.
 */
export async function isCopying({ engine }: WorkerDeps): Promise<boolean> {
  return hasStandby((await readState(engine)).reindex);
}
