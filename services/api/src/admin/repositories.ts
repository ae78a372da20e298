import type { SyncState } from '@freshet/bookkeeping';
import {
  type Caller,
  checkSource,
  FreshetError,
  leastVisible,
  nameKey,
  type Repository,
  visibilityOnForge,
} from '@freshet/core';
import { deleteSentDocuments } from '@freshet/engine';
import { visibilityOf } from '@freshet/registry';
import type { ApiDeps, App } from '../deps.ts';
import {
  addRepositoryBody,
  type ChangeRepositoryBody,
  changeRepositoryBody,
  idParams,
  type RepositoryAnswer,
  repositoriesQuery,
  repositoriesSchema,
  repositorySchema,
} from './schemas.ts';
import { noSuchRepository, readableNow, requireRepository } from './selection.ts';

const tags = ['Repositories'];

export function repositoryRoutes(app: App, deps: ApiDeps): void {
  const { registry, bookkeeping } = deps;
  const describe = async (repository: Repository, caller: Caller): Promise<RepositoryAnswer> =>
    answerOf(deps, caller, repository, await bookkeeping.states.of(repository.id));

  app.get(
    '/api/repositories',
    {
      config: { access: 'search' },
      schema: {
        tags,
        summary: 'List the repositories that the caller may read',
        querystring: repositoriesQuery,
        response: { 200: repositoriesSchema },
      },
    },
    async ({ caller, query: { q, size, cursor } }) => {
      const all = (await readableNow(deps, caller)).repositories();
      const matching = q ? all.filter(({ name }) => nameKey(name).includes(nameKey(q))) : all;
      const after = Buffer.from(cursor ?? '', 'base64url').toString();
      const rest = matching.filter(({ name }) => name > after);
      const page = rest.slice(0, size);
      const states = await bookkeeping.states.ofAll(page.map(({ id }) => id));
      return {
        repositories: page.map((repository) => answerOf(deps, caller, repository, states.get(repository.id))),
        total: matching.length,
        next: rest.length > size ? Buffer.from(page.at(-1)?.name ?? '').toString('base64url') : null,
      };
    },
  );

  app.get(
    '/api/repositories/:id',
    {
      config: { access: 'search' },
      schema: {
        tags,
        summary: 'Read one repository, by its id or its URL-encoded name',
        params: idParams,
        response: { 200: repositorySchema },
      },
    },
    async ({ caller, params }) => describe(requireRepository(await readableNow(deps, caller), params.id), caller),
  );

  app.post(
    '/api/repositories',
    {
      config: { access: 'admin' },
      schema: {
        tags,
        summary: 'Add a repository and start its backfill',
        body: addRepositoryBody,
        response: { 201: repositorySchema },
      },
    },
    async ({ caller, body: { url: given, name, visibility, branches } }, reply) => {
      const { url, name: defaultName } = checkSource(given);
      const holder = (await registry.view()).byName(name ?? defaultName);
      if (holder?.source.type === 'git' && holder.source.url === url) {
        const message = `This source has been added already, as ${JSON.stringify(holder.name)}.`;
        throw new FreshetError('conflict', message, { extensions: { clash: 'name' } });
      }
      const repository = await registry.repositories.add({
        name: name ?? defaultName,
        source: { type: 'git', url },
        visibility,
        branches,
      });
      return reply.code(201).send(await describe(repository, caller));
    },
  );

  app.patch(
    '/api/repositories/:id',
    {
      config: { access: 'admin' },
      schema: {
        tags,
        summary: 'Change a repository',
        params: idParams,
        body: changeRepositoryBody,
        response: { 200: repositorySchema },
      },
    },
    async ({ caller, params, body }) => {
      const { id } = requireRepository(await readableNow(deps, caller), params.id);
      const repository = await registry.repositories.update(id, (current) => changesOf(current, body));
      if (!repository) throw noSuchRepository(params.id);
      return describe(repository, caller);
    },
  );

  app.delete(
    '/api/repositories/:id',
    {
      config: { access: 'admin' },
      schema: { tags, summary: 'Remove a repository, its documents and its mirror', params: idParams },
    },
    async ({ params }, reply) => {
      // An id that is removed already still counts, so that a removal which got a 503 can be confirmed.
      const known = (await registry.view()).find(params.id);
      const id = known?.id ?? params.id;
      if (!(await registry.repositories.remove(id, 'admin'))) throw noSuchRepository(params.id);
      // No sweep touches sent documents, so they go here or never.
      if (!known || known.source.type === 'documents') await deleteSentDocuments(deps.engine, id);
      return reply.code(204).send();
    },
  );
}

function changesOf({ source }: Repository, { visibility, ...others }: ChangeRepositoryBody): Partial<Repository> {
  if (visibility === undefined) return others;
  // On a forge, the forge decides how visible a repository can be, and an admin only how visible it may be.
  const ceiling = source.type === 'forge' ? visibilityOnForge(source) : 'public';
  return { ...others, visibilityLimit: visibility, visibility: leastVisible(visibility, ceiling) };
}

function answerOf(
  { config }: ApiDeps,
  caller: Caller,
  repository: Repository,
  state: SyncState | undefined,
): RepositoryAnswer {
  const { id, name, archived, fork, defaultBranch, branches, source } = repository;
  return {
    ...{ id, name, archived, fork, defaultBranch, branches },
    visibility: visibilityOf(repository, config),
    source: source.type,
    ...(caller.admin && source.type === 'git' && { url: source.url }),
    ...(caller.admin && source.type === 'forge' && { connection: source.connection }),
    indexedCommit: state?.indexedCommit ?? null,
    indexedAt: state?.indexedAt ? new Date(state.indexedAt).toISOString() : null,
    state: source.type === 'documents' ? 'indexed' : stageOf(state),
    progress: { pending: state?.pending ?? 0, total: state?.tracked ?? 0, dead: state?.dead ?? 0 },
    // Git's messages name hosts and paths, which are not every reader's business.
    ...((caller.admin || caller.scopes.includes('operate')) && { error: state?.error?.message ?? null }),
  };
}

function stageOf(state: SyncState | undefined): RepositoryAnswer['state'] {
  if (state?.error && !state.busy) return 'failed';
  if (!state?.cursor || state.busy) return 'syncing';
  return state.pending > 0 ? 'indexing' : 'indexed';
}
