import { FreshetError } from '@freshet/core';
import { search } from '@freshet/search';
import { LATENCY_BUCKETS } from '@freshet/telemetry';
import { Counter, Histogram } from 'prom-client';
import type { ApiDeps, App } from '../deps.ts';
import { resultOf } from './results.ts';
import { searchRequest, searchResponse } from './schemas.ts';
import type { StartSession } from './sessions.ts';

export function searchRoute(app: App, { config, log, metrics }: ApiDeps, startSession: StartSession): void {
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
  const schema = {
    tags: ['Search'],
    summary: 'Search files, wikis or commits',
    querystring: searchRequest,
    response: { 200: searchResponse },
  };

  app.get('/api/search', { config: { access: 'search' }, schema }, async (request, reply) => {
    const { caller, query } = request;
    if (query.explain && !caller.admin) throw new FreshetError('forbidden', 'Only an admin may use explain=true.');
    const started = performance.now();
    const session = await startSession(request, reply);
    const answer = await search(session, query).finally(() => {
      const seconds = (performance.now() - started) / 1000;
      duration.observe(seconds);
      if (seconds < config.search.slowSeconds) return;
      log.warn({ query: query.q, caller: caller.id, totalMs: seconds * 1000, ...session.timings }, 'Slow search');
    });
    if (answer.total === 0 && answer.totalIsExact && !query.cursor) empty.inc();
    if (answer.partial) partial.inc();
    const { tree, hits, notices, ...rest } = answer;
    const tookMs = Math.round(performance.now() - started);
    return {
      ...rest,
      results: hits.map((hit) => resultOf(config, hit)),
      notice: [caller.notice ?? [], notices].flat().join(' ') || null,
      tookMs,
      ...(query.explain && {
        explain: { tree, engineQuery: session.firstRequest, timings: { totalMs: tookMs, ...session.timings } },
      }),
    };
  });
}
