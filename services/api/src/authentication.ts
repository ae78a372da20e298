import cookies from '@fastify/cookie';
import { type Caller, FreshetError } from '@freshet/core';
import type { FastifyRequest } from 'fastify';
import type { Access, ApiDeps, App } from './deps.ts';
import { auditRequests } from './sign-in/audit-hooks.ts';
import { createSignIn } from './sign-in/context.ts';
import { isReading, refuseCrossSite } from './sign-in/cross-site.ts';
import { proxySignIn } from './sign-in/proxy.ts';
import { anonymous, holderOf, ofOwner, UNKNOWN_TOKEN, type Visitor } from './sign-in/visitor.ts';

/** Gives every request of `app` its caller, and refuses one that the route's `access` does not admit. */
export async function authenticate(app: App, deps: ApiDeps): Promise<void> {
  const signIn = createSignIn(deps);
  const { config, sessions, cookie } = signIn;
  const nobody = anonymous(signIn);
  const fromProxy = proxySignIn(signIn);

  /** A token comes first, then the proxy's word, then the cookie. A proxy may pass its own `Basic` header on. */
  async function identify(request: FastifyRequest): Promise<Visitor> {
    const { authorization } = request.headers;
    const bearer = /^Bearer +(.+)$/i.exec(authorization ?? '')?.[1];
    if (bearer) {
      const holder = await holderOf(signIn, bearer);
      if (!holder) throw new FreshetError('unauthenticated', UNKNOWN_TOKEN);
      return { ...holder, via: 'bearer' };
    }
    const vouched = await fromProxy(request);
    const visitor: Visitor | undefined = vouched ? { ...vouched, via: 'proxy' } : await fromCookie(request);
    if (visitor) refuseCrossSite(request, config);
    else if (authorization !== undefined) {
      throw new FreshetError('unauthenticated', 'The Authorization header must be "Bearer" and a token.');
    }
    return visitor ?? nobody;
  }

  async function fromCookie(request: FastifyRequest): Promise<Visitor | undefined> {
    const secret = cookie.read(request);
    const found = secret ? await sessions.check(secret, config.adminToken) : undefined;
    const known = found && (await ofOwner(signIn, found.owner));
    return known && { ...known, via: 'cookie', sessionId: found.session.id };
  }

  await app.register(cookies);
  app.decorate('signIn', signIn);
  app.decorateRequest('caller');
  app.decorateRequest('visitor');
  app.addHook('onClose', () => signIn.providers.close());
  app.addHook('onRequest', async (request, reply) => {
    // For the audit record of a request that is refused here.
    Object.assign(request, { visitor: nobody, caller: nobody.caller });
    // The app's own files are the same for everyone, and have to load while Redis is away, to say so.
    const visitor = await identify(request).catch((error) => (isPage(request) ? nobody : Promise.reject(error)));
    Object.assign(request, { visitor, caller: visitor.caller });
    // A shared cache keeps no answer to a request with a token, but would keep one to a request with a cookie.
    if (visitor.via !== 'none' && !isPage(request)) reply.header('cache-control', 'private, no-cache');
    const states = visitor.accounts?.map(({ state }) => state) ?? [];
    const state = states.find((one) => one === 'refreshing') ?? states.find((one) => one !== 'current');
    if (state) reply.header('freshet-permissions', state);
    checkAccess(visitor.caller, request.routeOptions.config.access ?? 'admin');
  });
  auditRequests(app, signIn);
}

function isPage(request: FastifyRequest): boolean {
  const { config, url = '' } = request.routeOptions;
  return config.access === 'anyone' && isReading(request) && !/^\/(api|auth)\//.test(url);
}

export function checkAccess(caller: Caller, access: Access): void {
  if (access === 'anyone' || caller.admin || (access !== 'admin' && caller.scopes.includes(access))) return;
  const needed = access === 'admin' ? 'the admin token' : `a token with the scope "${access}"`;
  if (caller.kind === 'anonymous')
    throw new FreshetError('unauthenticated', `This needs ${needed}, sent as "Authorization: Bearer".`);
  if (caller.kind !== 'person') throw new FreshetError('forbidden', `This needs ${needed}.`);
  const reason = access === 'search' ? 'This needs a current sign-in.' : "This needs an admin, or an admin's token.";
  throw new FreshetError('forbidden', [reason, caller.notice ?? []].flat().join(' '));
}
