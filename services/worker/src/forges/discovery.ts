import type { DiscoveryResult } from '@freshet/bookkeeping';
import { backoffMs, FreshetError } from '@freshet/core';
import { planDiscovery, type Survey, surveyForge } from '@freshet/forges';
import { REPOSITORY } from '@freshet/registry';
import { type ForgeContext, registered } from './context.ts';
import { settle } from './settle.ts';

const MAX_PROBLEMS = 20;
const RETRY = { firstMs: 5000, maxMs: 600_000 };
const COUNTER_OF = { add: 'added', clash: 'added', update: 'updated', remove: 'removed' } as const;

/** Brings the registry in line with what the connection's forge lists. */
export async function discover(context: ForgeContext): Promise<void> {
  const { client, registry, work, log, patience } = context;
  const { connection } = client;
  const startedAt = await work.now();
  const survey = await surveyForge(client, await registered(context), patience);
  const counts = { listed: survey.seen.length, added: 0, updated: 0, removed: 0 };
  const problems = [...survey.problems];
  const all = (await registry.view()).records.all(REPOSITORY);
  for (const { action, forgeId, decide } of planDiscovery(connection, all, survey, startedAt)) {
    patience.signal?.throwIfAborted();
    if (action === 'skip') continue;
    try {
      await settle(context, forgeId, decide);
      counts[COUNTER_OF[action]]++;
    } catch (error) {
      if (!(error instanceof FreshetError && error.kind === 'conflict')) throw error;
      problems.push(error.message);
    }
  }
  await followDefaultBranches(context, survey);

  const finishedAt = await work.now();
  const result: DiscoveryResult = { ...counts, startedAt, finishedAt, problems: problems.slice(0, MAX_PROBLEMS) };
  if (survey.retryAfterMs !== undefined) {
    result.failures = ((await work.stateOf(connection.name)).discovery?.failures ?? 0) + 1;
    result.retryAt = finishedAt + Math.max(survey.retryAfterMs, backoffMs(RETRY, result.failures));
  }
  await work.recordDiscovery(connection.name, result);
  const fields = { connection: connection.name, ...counts };
  if (problems.length > 0) log.warn({ ...fields, problems: result.problems }, 'discovery had problems');
  else log[counts.added + counts.updated + counts.removed > 0 ? 'info' : 'debug'](fields, 'discovery');
}

/** The record has the default branch that git last showed, so a difference calls for a sync and not for a write. */
async function followDefaultBranches(context: ForgeContext, { seen }: Survey): Promise<void> {
  const stated = new Map(seen.map(({ forgeId, defaultBranch }) => [forgeId, defaultBranch]));
  const changed = (await registered(context)).filter(
    ({ source, defaultBranch }) =>
      defaultBranch !== null && (stated.get(source.forgeId) ?? defaultBranch) !== defaultBranch,
  );
  await context.bookkeeping.syncs.requestAll(
    changed.map(({ id }) => id),
    context.sync,
  );
}
