import { commitsByRef } from '@freshet/core';
import { listFolderAt, pathOfFile, readFileAt } from '@freshet/history';
import { complete, listFolder, readFile, readLines, refsOf, resolvePlace, similarFiles } from '@freshet/search';
import type { ApiDeps, App } from '../deps.ts';
import {
  contentRequest,
  fileResponse,
  refsRequest,
  refsResponse,
  similarRequest,
  similarResponse,
  suggestRequest,
  suggestResponse,
  treeRequest,
  treeResponse,
} from './browse-schemas.ts';
import { forJson, serializerCompiler } from './packed-json.ts';
import { fileFacts, refName } from './results.ts';
import type { StartSearcher } from './searchers.ts';

export function browseRoutes(app: App, deps: ApiDeps, startSearcher: StartSearcher): void {
  const { config, bookkeeping } = deps;
  const fileOptions = { ...options('Read a file', contentRequest, fileResponse), serializerCompiler };
  app.get('/api/file', fileOptions, async (request, reply) => {
    const { query } = request;
    const searcher = await startSearcher(request, reply);
    const path = pathOfFile(query);
    const file = await (query.rev
      ? readFileAt(deps, searcher, query, query.rev, path)
      : readFile(searcher, query, path));
    const { repository, source, refs, text: whole, ...revision } = file;
    const { text, ...range } = await readLines(searcher, whole, query);
    return {
      ...fileFacts(config, repository, source, refs),
      ...revision,
      ...range,
      content: forJson<string | null>(text),
    };
  });

  app.get('/api/tree', options('List a folder', treeRequest, treeResponse), async (request, reply) => {
    const { query } = request;
    const searcher = await startSearcher(request, reply);
    const { repository, ref, ...folder } = await (query.rev
      ? listFolderAt(deps, searcher, query, query.rev, query.path)
      : listFolder(searcher, query, query.path));
    return {
      repository: repository.name,
      repositoryId: repository.id,
      branch: ref ? refName(query.type, ref) : (query.branch ?? null),
      ...folder,
    };
  });

  app.get(
    '/api/refs',
    options('List the indexed branches and tags', refsRequest, refsResponse),
    async (request, reply) => {
      const { repository } = resolvePlace(await startSearcher(request, reply), { ...request.query, type: 'file' });
      const commits = commitsByRef((await bookkeeping.states.of(repository.id)).cursor?.code ?? null);
      return {
        refs: refsOf(repository).flatMap(({ key, name, kind }) => {
          const commit = commits.get(key);
          return commit ? [{ name, kind, commit }] : [];
        }),
      };
    },
  );

  app.get('/api/suggest', options('Complete a query', suggestRequest, suggestResponse), async (request, reply) => {
    const { q, size } = request.query;
    return { suggestions: await complete(await startSearcher(request, reply), q, size) };
  });

  app.get('/api/similar', options('Find files like one', similarRequest, similarResponse), async (request, reply) => {
    const { query } = request;
    const files = await similarFiles(await startSearcher(request, reply), query, pathOfFile(query), query.size);
    return {
      results: files.map(({ repository, source, similarity }) => ({
        ...fileFacts(config, repository, source, refsOf(repository).slice(0, 1)),
        similarity,
      })),
    };
  });
}

interface RouteOptions<Query, Answer> {
  config: { access: 'search' };
  schema: { tags: string[]; summary: string; querystring: Query; response: { 200: Answer } };
}

export function options<Query, Answer>(
  summary: string,
  querystring: Query,
  answer: Answer,
): RouteOptions<Query, Answer> {
  return {
    config: { access: 'search' },
    schema: { tags: ['Search'], summary, querystring, response: { 200: answer } },
  };
}
