import type { Lane } from '@freshet/core';
import type { Logger } from '@freshet/telemetry';
import { type Control, createControl } from './control.ts';
import { createDeadList, type DeadList } from './dead-list.ts';
import { createPresence, type Presence } from './presence.ts';
import { createQueues, type Queues } from './queues.ts';
import { createRecent, type Recent } from './recent.ts';
import type { RedisConnections } from './redis.ts';
import { createReferences, type References, wakeChannel } from './references.ts';
import type { Store } from './store.ts';
import { type Summary, summarize } from './summary.ts';
import { createSyncStates, type SyncStates } from './sync-state.ts';
import { createSyncs, type Syncs } from './syncs.ts';
import { createTotals, type Totals } from './totals.ts';

export interface Delivery {
  /** Its correlation id. */
  id: string;
  /** In milliseconds; by Redis's clock when it requested a sync. */
  at: number;
  connection: string;
  event: string;
  outcome: 'accepted' | 'ignored' | 'unauthorized' | 'malformed' | 'unavailable';
  /** The name that the delivery gave. */
  repository?: string;
  /** Set when it requested a sync, whose state then tells what became of it. */
  repositoryId?: string;
  detail?: string;
}

export interface Bookkeeping {
  store: Store;
  queues: Queues;
  syncs: Syncs;
  states: SyncStates;
  references: References;
  dead: DeadList;
  control: Control;
  presence: Presence;
  deliveries: Recent<Delivery>;
  totals: Totals;
  summary(): Promise<Summary>;
  /** Calls back when a lane has new work: in one shard, or in any when none is named. A call can be missed. */
  onWake(listener: (lane: Lane, shard: number | undefined) => void): void;
}

export function createBookkeeping(connections: RedisConnections, prefix: string, log: Logger): Bookkeeping {
  const store = { redis: connections.client, prefix };
  const queues = createQueues(connections, prefix, log);
  return {
    store,
    queues,
    syncs: createSyncs(store, queues),
    states: createSyncStates(store),
    references: createReferences(store),
    dead: createDeadList(store),
    control: createControl(store),
    presence: createPresence(store),
    deliveries: createRecent(store, 'deliveries'),
    totals: createTotals(store),
    summary: () => summarize(store),
    onWake(listener) {
      const subscriber = connections.patient();
      subscriber.on('message', (_channel: string, message: string) => {
        const [lane, shard] = message.split(' ');
        listener(lane as Lane, shard === undefined ? undefined : Number(shard));
      });
      subscriber.subscribe(wakeChannel(prefix)).catch((err) => log.debug({ err }, 'subscription ended'));
    },
  };
}
