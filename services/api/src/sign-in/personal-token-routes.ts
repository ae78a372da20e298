import { FreshetError } from '@freshet/core';
import type { Person, Token } from '@freshet/registry';
import { idParams } from '../admin/schemas.ts';
import { expiryOf } from '../admin/tokens.ts';
import type { App } from '../deps.ts';
import { holderOrRefuse } from './account-routes.ts';
import type { SignIn } from './context.ts';
import {
  createdPersonalTokenSchema,
  createPersonalTokenBody,
  type PersonalTokenAnswer,
  personalTokensSchema,
} from './schemas.ts';

const MAX_TOKENS = 100;
const tags = ['Account'];
const config = { access: 'anyone' } as const;

export function personalTokenRoutes(app: App, { registry: { tokens } }: SignIn): void {
  const tokensOf = async ({ id }: Person): Promise<Token[]> =>
    (await tokens.listPersonal()).filter(({ owner }) => owner?.personId === id);

  app.get(
    '/api/me/tokens',
    { config, schema: { tags, summary: 'List your personal tokens', response: { 200: personalTokensSchema } } },
    async (request) => ({ tokens: (await tokensOf(holderOrRefuse(request))).map(describe) }),
  );

  const response = { 201: createdPersonalTokenSchema };
  app.post(
    '/api/me/tokens',
    { config, schema: { tags, summary: 'Make a personal token', body: createPersonalTokenBody, response } },
    async (request, reply) => {
      const person = holderOrRefuse(request);
      const { name, admin, expiresAt } = request.body;
      if (admin && !request.caller.admin) throw new FreshetError('forbidden', "Only an admin makes an admin's token.");
      if ((await tokensOf(person)).length >= MAX_TOKENS) {
        throw new FreshetError('conflict', `You have ${MAX_TOKENS} personal tokens, which is the limit. Revoke one.`);
      }
      const { token, secret } = await tokens.create({
        ...{ name, grant: {}, scopes: [], expiresAt: expiryOf(expiresAt) },
        owner: { personId: person.id, admin },
      });
      return reply.code(201).send({ ...describe(token), token: secret });
    },
  );

  app.delete(
    '/api/me/tokens/:id',
    {
      config,
      schema: { tags, summary: 'Revoke a personal token. A token can revoke itself, as `current`', params: idParams },
    },
    async (request, reply) => {
      const { id } = request.params;
      const own = id === 'current' ? request.visitor.personalToken?.id : undefined;
      const isKnown = own ? await tokens.revoke(own) : await tokens.revoke(id, holderOrRefuse(request).id);
      if (!isKnown) throw new FreshetError('not-found', 'You have no token with this id.');
      return reply.code(204).send();
    },
  );
}

function describe({ id, name, owner, createdAt, expiresAt }: Token): PersonalTokenAnswer {
  return { id, name, admin: owner?.admin ?? false, createdAt, expiresAt };
}
