import type { Running } from '@freshet/telemetry';
import type { WorkerDeps } from '../deps.ts';

export function startPermissionRefresh(_deps: WorkerDeps): Running {
  return { stop: async () => {} };
}
