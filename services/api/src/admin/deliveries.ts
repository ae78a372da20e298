import type { Delivery, SyncState } from '@freshet/bookkeeping';
import { z } from 'zod';
import type { ApiDeps, App } from '../deps.ts';
import { type DeliveriesAnswer, deliveriesSchema } from './schemas.ts';

type Fate = Pick<DeliveriesAnswer['deliveries'][number], 'state' | 'detail'>;

const querystring = z.object({ size: z.coerce.number().int().min(1).max(500).default(100) });

export function deliveryRoutes(app: App, { bookkeeping }: ApiDeps): void {
  app.get(
    '/api/deliveries',
    {
      config: { access: 'admin' },
      schema: {
        tags: ['Operation'],
        summary: 'Recent deliveries, and what became of each',
        querystring,
        response: { 200: deliveriesSchema },
      },
    },
    async ({ query }) => {
      const recent = await bookkeeping.deliveries.list(query.size);
      const states = await bookkeeping.states.ofAll([
        ...new Set(recent.flatMap(({ repositoryId }) => repositoryId ?? [])),
      ]);
      const isPaused = (await bookkeeping.control.pausedBy()).length > 0;
      const deliveries = recent.map((delivery) => ({
        id: delivery.id,
        at: new Date(delivery.at).toISOString(),
        connection: delivery.connection,
        event: delivery.event,
        repository: delivery.repository ?? null,
        ...fateOf(delivery, states.get(delivery.repositoryId ?? ''), isPaused),
      }));
      return { deliveries };
    },
  );
}

/** A sync that began after a delivery has seen its push, so the repository's state tells how far the push has come. */
export function fateOf({ at, outcome, detail }: Delivery, state: SyncState | undefined, isPaused: boolean): Fate {
  if (!state || (!state.busy && !state.cursor && !state.error)) return { state: outcome, detail: detail ?? null };
  if ((state.indexedAt ?? 0) >= at) {
    return {
      state: 'searchable',
      detail: state.dead > 0 ? `${state.dead} of the repository's references are on the dead list` : null,
    };
  }
  if ((state.syncedAt ?? 0) >= at)
    return { state: isPaused ? 'paused' : 'indexing', detail: `${state.pending} references are pending` };
  return state.error ? { state: 'failed', detail: state.error.message } : { state: 'syncing', detail: null };
}
