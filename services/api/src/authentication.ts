import { type Caller, FreshetError, SCOPES, secretsEqual } from '@freshet/core';
import type { FastifyRequest } from 'fastify';
import type { Access, ApiDeps, App } from './deps.ts';

const ADMIN: Caller = { kind: 'admin', id: 'admin', name: 'admin', admin: true, scopes: SCOPES, grant: {} };

/** Gives every request of `app` its caller, and refuses one that the route's `access` does not admit. */
export function authenticate(app: App, deps: ApiDeps): void {
  const scopes: Caller['scopes'] = deps.config.access.anonymous ? ['search'] : [];
  const anonymous: Caller = { kind: 'anonymous', id: 'anonymous', name: 'anonymous', admin: false, scopes, grant: {} };
  app.decorateRequest('caller');
  app.addHook('onRequest', async (request) => {
    request.caller = (await callerOfToken(request, deps)) ?? anonymous;
    checkAccess(request.caller, request.routeOptions.config.access ?? 'admin');
  });
}

async function callerOfToken({ headers }: FastifyRequest, { config, registry }: ApiDeps): Promise<Caller | undefined> {
  if (headers.authorization === undefined) return undefined;
  const secret = /^Bearer +(.+)$/i.exec(headers.authorization)?.[1];
  if (!secret) throw new FreshetError('unauthenticated', 'The Authorization header must be "Bearer" and a token.');
  if (config.adminToken && secretsEqual(secret, config.adminToken)) return ADMIN;
  const token = await registry.tokens.check(secret);
  if (!token) throw new FreshetError('unauthenticated', 'The token is unknown, revoked or expired.');
  return {
    kind: 'token',
    id: `token:${token.id}`,
    name: token.name,
    admin: false,
    scopes: token.scopes,
    grant: token.grant,
  };
}

export function checkAccess(caller: Caller, access: Access): void {
  if (access === 'anyone' || caller.admin || (access !== 'admin' && caller.scopes.includes(access))) return;
  const needed = access === 'admin' ? 'the admin token' : `a token with the scope "${access}"`;
  if (caller.kind === 'anonymous')
    throw new FreshetError('unauthenticated', `This needs ${needed}, sent as "Authorization: Bearer".`);
  throw new FreshetError('forbidden', `This needs ${needed}.`);
}
