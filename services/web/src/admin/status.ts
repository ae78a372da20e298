import type { Status } from '@freshet/api';
import type { UseQueryResult } from '@tanstack/react-query';
import { LIVE_MS, useAnswer } from '../api/queries.ts';

export function useStatus(): UseQueryResult<Status> {
  return useAnswer<Status>('/api/status', {}, { everyMs: LIVE_MS });
}
