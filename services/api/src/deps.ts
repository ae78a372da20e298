import type { Bookkeeping } from '@freshet/bookkeeping';
import type { Caller, Config, Scope } from '@freshet/core';
import type { Engine } from '@freshet/engine';
import type { Registry } from '@freshet/registry';
import type { Logger, Metrics } from '@freshet/telemetry';
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import type { SignIn } from './sign-in/context.ts';
import type { Visitor } from './sign-in/visitor.ts';

export interface ApiDeps {
  config: Config;
  log: Logger;
  metrics: Metrics;
  bookkeeping: Bookkeeping;
  registry: Registry;
  engine: Engine;
}

/** A Fastify instance whose routes take their types from zod schemas. */
export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

/**
 * Who may use a route. A route that reads repositories needs `search`, which callers without a token have unless a
 * setting takes it away. `anyone` is for routes that give none of their content. A route that says nothing is `admin`.
 */
export type Access = 'anyone' | 'admin' | Scope;

declare module 'fastify' {
  interface FastifyContextConfig {
    access?: Access;
    /** False keeps a route out of the audit log, which otherwise has every one that can change something. */
    audit?: false;
  }
  interface FastifyInstance {
    signIn: SignIn;
  }
  interface FastifyRequest {
    caller: Caller;
    visitor: Visitor;
  }
}
