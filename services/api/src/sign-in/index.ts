import { FreshetError, publicUrlOf } from '@freshet/core';
import { createSessions } from '@freshet/registry';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { ApiDeps, App } from '../deps.ts';
import { sessionCookie } from './cookies.ts';
import { refuseCrossSite } from './cross-site.ts';
import { showFailure } from './failure-page.ts';
import { createOnce } from './once.ts';
import { type Me, meSchema, signInBody, signInLinkSchema } from './schemas.ts';
import { holderOf, type Known, type Visitor } from './visitor.ts';

export type * from './schemas.ts';

const LINK_SECONDS = 3600;
const tags = ['Sign-in'];
const anyone = { access: 'anyone' } as const;

export function signInRoutes(app: App, deps: ApiDeps): void {
  const { config } = deps;
  const sessions = createSessions(deps.registry.records);
  const cookie = sessionCookie(config);
  const links = createOnce(deps.bookkeeping.store, 'link');

  async function open(reply: FastifyReply, owner: Known['owner']): Promise<void> {
    const { ip: address, headers } = reply.request;
    const seconds = config.access.sessionSeconds;
    const tiedTo = owner === 'admin' ? config.adminToken : undefined;
    const userAgent = headers['user-agent'] ?? '';
    cookie.set(reply, await sessions.open(owner, { seconds, tiedTo, address, userAgent }), seconds);
  }

  const describe = ({ caller: { kind, id, name, admin, scopes }, via }: Visitor): Me => ({
    ...{ kind, id, name, admin, via, scopes: [...scopes] },
    ...{ hasAccount: false, identities: [], notice: null, providers: [] },
  });

  app.get(
    '/api/me',
    { config: anyone, schema: { tags, summary: 'Who is asking', response: { 200: meSchema } } },
    async ({ visitor }) => describe(visitor),
  );

  app.post(
    '/api/session',
    {
      config: anyone,
      schema: { tags, summary: 'Sign in with a token', body: signInBody, response: { 200: meSchema } },
    },
    async (request, reply) => {
      refuseCrossSite(request, config);
      const holder = await holderOf(deps, request.body.token);
      if (!holder) throw new FreshetError('unauthenticated', 'The token is unknown, revoked or expired.');
      await open(reply, holder.owner);
      return describe({ ...holder, via: 'cookie' });
    },
  );

  app.delete('/api/session', { config: anyone, schema: { tags, summary: 'Sign out' } }, async ({ visitor }, reply) => {
    cookie.clear(reply);
    if (visitor.owner && visitor.sessionId) await sessions.end(visitor.owner, visitor.sessionId);
    return reply.code(204).send();
  });

  app.post(
    '/api/sign-in-links',
    { schema: { tags, summary: 'Make a link that signs in as the admin', response: { 201: signInLinkSchema } } },
    async (_request, reply) => {
      const url = `${publicUrlOf(config)}/api/sign-in-links/${await links.issue(LINK_SECONDS)}`;
      return reply.code(201).send({ url, expiresAt: new Date(Date.now() + LINK_SECONDS * 1000).toISOString() });
    },
  );

  app.get(
    '/api/sign-in-links/:code',
    {
      config: anyone,
      exposeHeadRoute: false,
      errorHandler: showFailure,
      schema: { tags, summary: 'Follow a sign-in link', params: z.object({ code: z.string() }) },
    },
    async ({ params, caller }, reply) => {
      if (await links.redeem(params.code)) await open(reply, 'admin');
      else if (!caller.admin) throw new FreshetError('unauthenticated', 'This link was used already, or has expired.');
      return reply.redirect('/', 303);
    },
  );
}
