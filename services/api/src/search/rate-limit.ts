import rateLimit from '@fastify/rate-limit';
import { type Config, FreshetError } from '@freshet/core';
import type { App } from '../deps.ts';

/** Limits the routes that are added to this scope afterwards. They share one count for each caller. */
export async function limitRate(app: App, { requestsPerMinute }: Config['search']): Promise<void> {
  if (requestsPerMinute === 0) return;
  await app.register(rateLimit, {
    max: requestsPerMinute,
    timeWindow: 60_000,
    cache: 50_000,
    hook: 'preValidation',
    allowList: ({ caller }) => caller.admin,
    keyGenerator: ({ caller, ip }) => (caller.kind === 'anonymous' ? `address:${ip}` : `caller:${caller.id}`),
    errorResponseBuilder: (_request, { after }) =>
      new FreshetError('rate-limited', `The limit is ${requestsPerMinute} searches a minute. Try again in ${after}.`),
  });
}
