import type { Running } from '@freshet/telemetry';
import type { GitDeps } from '../deps.ts';

export function startIndexChanges(_deps: GitDeps): Running {
  return { stop: async () => {} };
}

/** Whether an index is being copied, during which delete markers must stay. */
export async function isCopying(_deps: GitDeps): Promise<boolean> {
  return false;
}
