import cookies from '@fastify/cookie';
import { type Caller, FreshetError } from '@freshet/core';
import { createSessions } from '@freshet/registry';
import type { FastifyRequest } from 'fastify';
import type { Access, ApiDeps, App } from './deps.ts';
import { sessionCookie } from './sign-in/cookies.ts';
import { refuseCrossSite } from './sign-in/cross-site.ts';
import { holderOf, ofOwner, type Visitor } from './sign-in/visitor.ts';

/** Gives every request of `app` its caller, and refuses one that the route's `access` does not admit. */
export async function authenticate(app: App, deps: ApiDeps): Promise<void> {
  const { config, registry } = deps;
  const scopes: Caller['scopes'] = config.access.anonymous ? ['search'] : [];
  const anonymous: Caller = { kind: 'anonymous', id: 'anonymous', name: 'anonymous', admin: false, scopes, grant: {} };
  const sessions = createSessions(registry.records);
  const cookie = sessionCookie(config);

  async function identify(request: FastifyRequest): Promise<Visitor> {
    const { authorization } = request.headers;
    if (authorization !== undefined) {
      const secret = /^Bearer +(.+)$/i.exec(authorization)?.[1];
      if (!secret) throw new FreshetError('unauthenticated', 'The Authorization header must be "Bearer" and a token.');
      const holder = await holderOf(deps, secret);
      if (!holder) throw new FreshetError('unauthenticated', 'The token is unknown, revoked or expired.');
      return { ...holder, via: 'bearer' };
    }
    const secret = cookie.read(request);
    const found = secret && (await sessions.check(secret, config.adminToken));
    const known = found && (await ofOwner(deps, found.owner));
    if (!found || !known) return { caller: anonymous, via: 'none' };
    refuseCrossSite(request, config);
    return { ...known, via: 'cookie', sessionId: found.session.id };
  }

  await app.register(cookies);
  app.decorateRequest('caller');
  app.decorateRequest('visitor');
  app.addHook('onRequest', async (request) => {
    request.visitor = await identify(request);
    request.caller = request.visitor.caller;
    checkAccess(request.caller, request.routeOptions.config.access ?? 'admin');
  });
}

export function checkAccess(caller: Caller, access: Access): void {
  if (access === 'anyone' || caller.admin || (access !== 'admin' && caller.scopes.includes(access))) return;
  const needed = access === 'admin' ? 'the admin token' : `a token with the scope "${access}"`;
  if (caller.kind === 'anonymous')
    throw new FreshetError('unauthenticated', `This needs ${needed}, sent as "Authorization: Bearer".`);
  throw new FreshetError('forbidden', `This needs ${needed}.`);
}
