import type { Session } from '@freshet/search';
import { LATENCY_BUCKETS } from '@freshet/telemetry';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Counter, Histogram } from 'prom-client';
import type { ApiDeps } from '../deps.ts';
import type { StartSession } from './sessions.ts';

interface Outcome {
  total: number;
  totalIsExact: boolean;
  partial?: boolean;
}

export interface ObservedSearch<Answer> {
  query: string;
  /** A search without results is counted on its first page only. */
  isFirstPage: boolean;
  run(session: Session): Promise<Answer>;
}

/** Runs a search in a session of its own, times and counts it, and logs it when it is slow. */
export type RunSearch = <Answer extends Outcome>(
  request: FastifyRequest,
  reply: FastifyReply,
  search: ObservedSearch<Answer>,
) => Promise<{ answer: Answer; session: Session; tookMs: number }>;

export function observeSearches({ config, log, metrics }: ApiDeps, startSession: StartSession): RunSearch {
  const registers = [metrics];
  const duration = new Histogram({
    name: 'freshet_search_seconds',
    help: 'Time to answer a search.',
    buckets: LATENCY_BUCKETS,
    registers,
  });
  const empty = new Counter({ name: 'freshet_search_empty_total', help: 'Searches that found nothing.', registers });
  const partial = new Counter({
    name: 'freshet_search_partial_total',
    help: 'Pages that a time budget cut short.',
    registers,
  });

  return async (request, reply, { query, isFirstPage, run }) => {
    const started = performance.now();
    const session = await startSession(request, reply);
    const answer = await run(session).finally(() => {
      const totalMs = performance.now() - started;
      duration.observe(totalMs / 1000);
      if (totalMs < config.search.slowSeconds * 1000) return;
      log.warn({ query, caller: request.caller.id, totalMs, ...session.timings }, 'Slow search');
    });
    if (answer.total === 0 && answer.totalIsExact && isFirstPage) empty.inc();
    if (answer.partial) partial.inc();
    return { answer, session, tookMs: Math.round(performance.now() - started) };
  };
}
