import { FreshetError } from '@freshet/core';
import type { Token } from '@freshet/registry';
import type { ApiDeps, App } from '../deps.ts';
import { createdTokenSchema, createTokenBody, idParams, type TokenAnswer, tokensSchema } from './schemas.ts';

const tags = ['Tokens'];
const config = { access: 'admin' } as const;

export function tokenRoutes(app: App, { registry: { tokens } }: ApiDeps): void {
  app.get(
    '/api/tokens',
    { config, schema: { tags, summary: 'List the tokens', response: { 200: tokensSchema } } },
    async () => ({
      tokens: (await tokens.list()).map(describeToken),
    }),
  );

  app.post(
    '/api/tokens',
    { config, schema: { tags, summary: 'Make a token', body: createTokenBody, response: { 201: createdTokenSchema } } },
    async ({ body: { name, repositories, internal, scopes, expiresAt } }, reply) => {
      const { token, secret } = await tokens.create({
        name,
        grant: { globs: repositories, internal },
        scopes,
        expiresAt: expiryOf(expiresAt),
      });
      return reply.code(201).send({ ...describeToken(token), token: secret });
    },
  );

  app.delete(
    '/api/tokens/:id',
    { config, schema: { tags, summary: 'Revoke a token', params: idParams } },
    async ({ params }, reply) => {
      if (!(await tokens.revoke(params.id))) throw new FreshetError('not-found', 'There is no token with this id.');
      return reply.code(204).send();
    },
  );
}

export function expiryOf(given: string | null | undefined): string | null {
  if (!given) return null;
  if (Date.parse(given) <= Date.now()) throw new FreshetError('invalid', `expiresAt is in the past: ${given}.`);
  return new Date(given).toISOString();
}

export function describeToken({ id, name, grant, scopes, createdAt, expiresAt }: Token): TokenAnswer {
  return {
    id,
    name,
    repositories: [...(grant.globs ?? [])],
    internal: grant.internal ?? false,
    scopes,
    createdAt,
    expiresAt,
  };
}
