import { type Config, FreshetError, type Repository } from '@freshet/core';
import { withGit } from '@freshet/history';
import { type Readable, type RegistryView, readableBy, visibilityOf } from '@freshet/registry';
import {
  createExaminer,
  createShares,
  type ReadableRepositories,
  type Searcher,
  type Shares,
  startSearcher,
} from '@freshet/search';
import { withCopiedBranches } from '@freshet/upgrades';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { ApiDeps, App } from '../deps.ts';
import { callerKey } from './rate-limit.ts';

/** Starts a request's dealings with the engine, bound to what its caller may read at that moment. */
export type StartSearcher = (request: FastifyRequest, reply: FastifyReply, turn?: Turn) => Promise<Searcher>;

/** For a request that searches many times: whose share it uses, and when it gives its place up. */
type Turn = Pick<Searcher, 'caller' | 'signal'>;

/** Of these one caller gets half. */
const SEARCHES_UNDER_WAY = 24;
const MAX_WAITING = 200;
/** An answer keeps its memory and its place until it is read. */
const UNREAD_ANSWER_MS = 60_000;

/** What was worked out from cursors is kept this long. The rest holds until the registry changes. */
const CURSORS_MAX_AGE_MS = 500;

const byId = new WeakMap<Readable, { repositories: ReadableRepositories; until: number }>();
const idsOfViews = new WeakMap<RegistryView, Set<string>>();

/** The threads start when they are first needed, and end with `app`. */
export function createSearchers(app: App, { config, registry, engine, bookkeeping }: ApiDeps): StartSearcher {
  const examiner = createExaminer(config.search.threads);
  const searches = createShares(SEARCHES_UNDER_WAY);
  const readsOfGit = createShares(SEARCHES_UNDER_WAY);
  const largeSearches = createShares(config.search.threads);
  app.addHook('onClose', () => examiner.close());
  app.addHook('onSend', (_request, reply, payload, done) => {
    reply.raw.setTimeout(UNREAD_ANSWER_MS, () => reply.raw.destroy());
    done(null, payload);
  });
  const deps = { engine, examiner, settings: config.search };

  return async (request, reply, turn) => {
    const { caller, signal } = turn ?? { caller: callerKey(request), signal: endOf(request, reply) };

    /** Keeps the place until the answer is sent, or nobody waits for it. Gives a way to leave sooner. */
    async function enter(shares: Shares): Promise<() => void> {
      const free = shares.waiting(caller) < MAX_WAITING ? await shares.take(caller, signal) : null;
      if (!free) {
        reply.header('retry-after', 1);
        const message = `${MAX_WAITING} of your searches are waiting for their turn. Try again once they are answered.`;
        throw new FreshetError('rate-limited', message);
      }
      if (signal.aborted) free();
      else signal.addEventListener('abort', free, { once: true });
      return () => {
        signal.removeEventListener('abort', free);
        if (!signal.aborted) free();
      };
    }

    const leave = await enter(searches);
    const view = await registry.view();
    const readable = readableBy(view, request.caller, config);
    let known = byId.get(readable);
    if (!known || known.until < performance.now()) {
      const copied = await withCopiedBranches(bookkeeping.states, readable.repositories('code'));
      const registered = idsOfViews.get(view) ?? new Set(view.repositories.map(({ id }) => id));
      idsOfViews.set(view, registered);
      const code = copied ?? readable.repositories('code');
      const repositories = { ...indexById(code, readable.repositories('wiki'), config), registered };
      known = { repositories, until: copied ? performance.now() + CURSORS_MAX_AGE_MS : Infinity };
      byId.set(readable, known);
    }
    const { repositories } = known;
    let large: Promise<unknown> | undefined;
    let withWorker: Promise<unknown> | undefined;
    async function makeRoom(): Promise<void> {
      large ??= enter(largeSearches);
      await large;
    }
    async function turnToGit(): Promise<void> {
      if (!withWorker) leave();
      withWorker ??= enter(readsOfGit);
      await withWorker;
    }
    const searcher = startSearcher(deps, repositories, { caller, signal, makeRoom, turnToGit });
    return withGit({ config, bookkeeping }, searcher);
  };
}

/** Fires once the answer is sent or dropped. The web app searches as its user types, and drops most. */
export function endOf({ socket }: FastifyRequest, reply: FastifyReply): AbortSignal {
  const ended = new AbortController();
  function end(): void {
    socket.off('close', end);
    ended.abort('ended');
  }
  // An answer that is pipelined behind another hears nothing when the connection closes.
  socket.once('close', end);
  reply.raw.once('close', end);
  if (socket.destroyed) end();
  return ended.signal;
}

function indexById(code: readonly Repository[], wikis: readonly Repository[], config: Config): ReadableRepositories {
  const entryOf = (repository: Repository): [string, Repository] => {
    const visibility = visibilityOf(repository, config);
    return [repository.id, visibility === repository.visibility ? repository : { ...repository, visibility }];
  };
  return { code: new Map(code.map(entryOf)), wikis: new Map(wikis.map(entryOf)) };
}
