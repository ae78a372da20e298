import { FreshetError } from '@freshet/core';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { outcomeOf } from './audit-hooks.ts';
import type { SignIn } from './context.ts';
import type { Known } from './visitor.ts';

/** Always a new session, so that a cookie planted before the sign-in gains nothing by it. */
export async function openSession(
  { config, sessions, cookie, audit }: SignIn,
  reply: FastifyReply,
  { owner, caller }: Pick<Known, 'owner'> & { caller: { id: string; name: string } },
  details: Record<string, string>,
): Promise<void> {
  const { ip: address, headers, visitor } = reply.request;
  const seconds = config.access.sessionSeconds;
  const tiedTo = owner === 'admin' ? config.adminToken : undefined;
  if (visitor.owner && visitor.sessionId) await sessions.end(visitor.owner, visitor.sessionId, 'later');
  const secret = await sessions.open(owner, { seconds, tiedTo, address, userAgent: headers['user-agent'] ?? '' });
  cookie.set(reply, secret, seconds);
  await audit.record(reply.request, { actor: caller, action: 'sign-in', outcome: 'done', details });
}

/** Runs a sign-in, and records why if it fails. */
export async function recordingFailure<T>(
  { audit }: SignIn,
  request: FastifyRequest,
  details: Record<string, string>,
  signIn: () => Promise<T>,
): Promise<T> {
  try {
    return await signIn();
  } catch (error) {
    if (error instanceof FreshetError) {
      const outcome = outcomeOf(error.status);
      await audit.record(request, { action: 'sign-in', outcome, details: { ...details, reason: error.message } });
    }
    throw error;
  }
}
