import type { Config, Repository } from '@freshet/core';
import { type Readable, readableBy, visibilityOf } from '@freshet/registry';
import { createExaminer, type ReadableRepositories, type Session, startSession } from '@freshet/search';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { ApiDeps, App } from '../deps.ts';

/** Starts a request's dealings with the engine, bound to what its caller may read at that moment. */
export type StartSession = (request: FastifyRequest, reply: FastifyReply) => Promise<Session>;

const byId = new WeakMap<Readable, ReadableRepositories>();

/** The threads start when they are first needed, and end with `app`. */
export function searchSessions(app: App, { config, registry, engine }: ApiDeps): StartSession {
  const examiner = createExaminer(config.search.threads);
  app.addHook('onClose', () => examiner.close());
  const deps = { engine, examiner, settings: config.search, maxFileBytes: config.indexing.maxFileBytes };
  return async (request, reply) => {
    // The web app searches as its user types, and drops most requests before their answer.
    const abandoned = new AbortController();
    reply.raw.once('close', () => reply.raw.writableEnded || abandoned.abort());
    const readable = readableBy(await registry.view(), request.caller, config);
    const repositories = byId.get(readable) ?? indexById(readable, config);
    byId.set(readable, repositories);
    return startSession(deps, repositories, abandoned.signal);
  };
}

function indexById(readable: Readable, config: Config): ReadableRepositories {
  const entryOf = (repository: Repository): [string, Repository] => {
    const visibility = visibilityOf(repository, config);
    return [repository.id, visibility === repository.visibility ? repository : { ...repository, visibility }];
  };
  return {
    code: new Map(readable.repositories('code').map(entryOf)),
    wikis: new Map(readable.repositories('wiki').map(entryOf)),
  };
}
