import { createProviders, hasClosedWiki } from '@freshet/forges/sign-in';
import { type AccountId, createPermissions, type RegistryView, stampsOf } from '@freshet/registry';
import { allOf, type Running, repeat } from '@freshet/telemetry';
import { Counter } from 'prom-client';
import { leaseMsOf, type WorkerDeps } from '../deps.ts';
import { createRefresher, type Refresher, repositoriesOf } from './refresh.ts';

/** A `refresh` job, or the `membership` job that a webhook leaves. */
type PermissionsJob = AccountId | { connection: string };

const REFRESHES_AT_ONCE = 16;
const TICK_MS = 250;

/** Keeps what active people may read younger than its maximum age. */
export function startPermissionRefresh(deps: WorkerDeps): Running {
  const { config, bookkeeping, log, metrics } = deps;
  const refreshes = new Counter({
    name: 'freshet_permission_refreshes_total',
    help: 'Times that a provider was asked what an account may read.',
    labelNames: ['provider', 'outcome'],
    registers: [metrics],
  });
  const providers = createProviders(config);
  if (providers.all.length === 0) return allOf([]);
  const refreshers = new Map(
    providers.all.map((provider) => {
      const permissions = createPermissions(bookkeeping, provider.name, provider.rules);
      return [provider.name, createRefresher(deps, provider, permissions)];
    }),
  );

  const watches = [...refreshers.values()].map((refresher) => watchRepositories(deps, refresher));
  const schedule = repeat({ name: 'planning refreshes of permissions', everyMs: TICK_MS, log }, async () => {
    for (const watch of watches) await watch();
    for (const { permissions } of refreshers.values()) await permissions.enqueueDue();
  });

  const options = { concurrency: REFRESHES_AT_ONCE, leaseMs: leaseMsOf(config) };
  const jobs = bookkeeping.queues.consume<PermissionsJob>('permissions', options, async ({ data }, signal) => {
    if ('connection' in data) {
      await refreshers.get(data.connection)?.permissions.noteChange();
      return schedule.wake();
    }
    const outcome = await refreshers.get(data.provider)?.refresh(data.subject, signal);
    if (outcome) refreshes.inc({ provider: data.provider, outcome });
  });

  return {
    async stop() {
      await allOf([schedule, jobs]).stop();
      await providers.close();
    },
  };
}

/** A closed repository or wiki that is new, moved or newly closed is in nobody's listing yet. */
function watchRepositories({ registry }: WorkerDeps, { provider, permissions }: Refresher): () => Promise<void> {
  let seen: { view: RegistryView; stamps: Set<string> } | undefined;
  return async () => {
    const view = await registry.view();
    if (view === seen?.view) return;
    const repositories = repositoriesOf(view, provider);
    const code = repositories.filter(({ visibility }) => visibility !== 'public');
    const wikis = stampsOf(repositories.filter(hasClosedWiki), 'wiki').map((stamp) => `wiki ${stamp}`);
    const stamps = [...stampsOf(code, 'code'), ...wikis];
    const before = seen?.stamps;
    if (before && !stamps.every((stamp) => before.has(stamp))) await permissions.noteChange();
    seen = { view, stamps: new Set(stamps) };
  };
}
