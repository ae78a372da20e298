import type { Status } from '@freshet/api';
import { ApiError, type Client } from './client.ts';
import { warn } from './output.ts';
import { poll, progressLine } from './progress.ts';

/** Reads a route until `describe` has no more work to tell of. It waits out a store that is away. */
export async function follow<T>(client: Client, path: string, describe: (answer: T) => string | null): Promise<T> {
  const line = progressLine();
  let hasLookedForWorkers = false;
  async function ask(): Promise<T | undefined> {
    try {
      const answer = await client.get<T>(path);
      const work = describe(answer);
      if (work === null) return answer;
      if (!hasLookedForWorkers && (await client.get<Status>('/api/status')).workers === 0) {
        warn('No worker is running. This goes on when one starts.');
      }
      hasLookedForWorkers = true;
      line.show(work);
    } catch (error) {
      if (!(error instanceof ApiError && error.extensions.status === 503)) throw error;
      line.show(`Waiting: ${error.message}`);
    }
    return undefined;
  }
  return poll(ask).finally(line.clear);
}
