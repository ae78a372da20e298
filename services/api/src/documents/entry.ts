import { type Config, FreshetError, publicUrlOf } from '@freshet/core';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Access, App } from '../deps.ts';

interface Entry {
  config: { access: Access };
  onRequest(request: FastifyRequest, reply: FastifyReply): Promise<void>;
}

/** The options that say who may use one of the three routes. It also adds the route's answer to a browser's preflight. */
export function entryTo(app: App, config: Config, url: string, scope: 'search' | 'documents'): Entry {
  const { open, allowedOrigins } = config.documentApi;
  const allowed = new Set(allowedOrigins.map((origin) => new URL(origin).origin));

  // While the routes are open, any site that a colleague visits could otherwise post a form that deletes everything.
  async function onRequest({ headers: { origin }, host }: FastifyRequest, reply: FastifyReply): Promise<void> {
    if (origin === undefined) return;
    if (allowed.has(origin)) reply.headers({ 'access-control-allow-origin': origin, vary: 'Origin' });
    else if (origin !== new URL(publicUrlOf(config)).origin && origin.replace(/^https?:\/\//, '') !== host) {
      throw new FreshetError(
        'forbidden',
        'A page of another site may call this only if documentApi.allowedOrigins lists it.',
      );
    }
  }

  app.options(url, { config: { access: 'anyone' }, schema: { hide: true }, onRequest }, async (_request, reply) =>
    reply
      .code(204)
      .headers({ 'access-control-allow-headers': 'authorization, content-type', 'access-control-max-age': '600' })
      .send(),
  );
  return { config: { access: open ? 'anyone' : scope }, onRequest };
}
