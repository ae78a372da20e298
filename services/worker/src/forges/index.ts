import { type DiscoverJob, type ForgeEventJob, type ForgeWork, forgeWork } from '@freshet/bookkeeping';
import type { Connection } from '@freshet/core';
import { createForgeClients, type ForgeClient, type ForgeEvent, HURRIED, PATIENT } from '@freshet/forges';
import { allOf, repeat } from '@freshet/telemetry';
import { leaseMsOf, type Task, type WorkerDeps } from '../deps.ts';
import { discover } from './discovery.ts';
import { handleEvent } from './events.ts';
import { recheck } from './recheck.ts';

export { type ForgeAccess, forgeAccess } from './access.ts';

const EVENTS_AT_ONCE = 8;
const DISCOVERIES_AT_ONCE = 4;
const SCHEDULE_CHECK_MS = 5000;

/** Follows the connections' events, and discovers their repositories at start-up and on their schedules. */
export function startForges(deps: WorkerDeps): Task {
  const { bookkeeping, config, log } = deps;
  if (config.connections.length === 0) return allOf([]);
  const clients = createForgeClients(config);
  const work = forgeWork(bookkeeping);
  const leaseMs = leaseMsOf(config);

  function clientOf(connection: string): ForgeClient | undefined {
    const client = clients.all.find((candidate) => candidate.connection.name === connection);
    if (!client) log.warn({ connection }, "dropped a job of a connection that this worker's settings lack");
    return client;
  }

  async function onEvent(job: ForgeEventJob<ForgeEvent>, signal: AbortSignal): Promise<void> {
    const client = clientOf(job.connection);
    const sync = { lane: 'push', correlationId: job.correlationId } as const;
    if (client) await handleEvent({ ...deps, work, client, patience: { ...HURRIED, signal }, sync }, job);
  }

  async function onDiscover(job: DiscoverJob, signal: AbortSignal): Promise<void> {
    const client = clientOf(job.connection);
    if (!client) return;
    const context = { ...deps, work, client, patience: { ...PATIENT, signal }, sync: { lane: 'backfill' } as const };
    if (!job.recheck) return discover(context);
    // Many of these wait during an outage, and must not keep the discoveries from their turn.
    const finding = await recheck(
      { ...context, patience: { ...HURRIED, signal } },
      job.recheck.forgeId,
      job.recheck.paths,
    );
    if (finding.state === 'unanswered') throw finding.error;
  }

  const { queues } = bookkeeping;
  const schedules = config.connections.map((connection) => scheduleDiscovery(deps, work, connection));
  const tasks = allOf([
    queues.consume<ForgeEventJob<ForgeEvent>>('forge-events', { concurrency: EVENTS_AT_ONCE, leaseMs }, (job, signal) =>
      onEvent(job.data, signal),
    ),
    queues.consume<DiscoverJob>('discover', { concurrency: DISCOVERIES_AT_ONCE, leaseMs }, (job, signal) =>
      onDiscover(job.data, signal),
    ),
    ...schedules,
  ]);
  return {
    hasStarted: () => schedules.every(({ hasStarted }) => hasStarted()),
    async stop() {
      await tasks.stop();
      await clients.close();
    },
  };
}

/** Every worker runs this. The queue keeps one discovery of a connection at a time, on whichever worker is free. */
function scheduleDiscovery(
  { bookkeeping, log }: WorkerDeps,
  work: ForgeWork,
  { name, discoverSeconds }: Connection,
): Required<Task> {
  const periodMs = discoverSeconds * 1000;
  let started = false;
  const everyMs = Math.min(SCHEDULE_CHECK_MS, periodMs / 4);
  const { stop } = repeat({ name: 'scheduling discovery', everyMs, log }, async () => {
    if (!started) {
      await work.requestDiscovery(name);
      await bookkeeping.control.takeTurn(`discover:${name}`, periodMs);
      started = true;
      return;
    }
    const { discovering, discovery } = await work.stateOf(name);
    const isDue = await bookkeeping.control.takeTurn(`discover:${name}`, periodMs);
    const isRetryDue = discovery?.retryAt !== undefined && discovery.retryAt <= (await work.now());
    // `discovering` covers a job that failed or was lost.
    if (discovering || isDue || isRetryDue) await work.offerDiscovery(name);
  });
  return { stop, hasStarted: () => started };
}
