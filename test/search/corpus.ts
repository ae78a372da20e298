import { createHash } from 'node:crypto';
import {
  type CommitContent,
  type Config,
  DEFAULT_BRANCH_KEY,
  documentId,
  type FileContent,
  type Reference,
  type Repository,
  rawPathOf,
  type SkipReason,
} from '@freshet/core';
import { commitDocument, fileDocument, hasParser, shortcutsOf, storeSymbols } from '@freshet/documents';
import { createEngine, type Engine, ensureIndices } from '@freshet/engine';
import {
  type Hit,
  inlineExaminer,
  type ReadableRepositories,
  type SearchAnswer,
  type Searcher,
  type SearchRequest,
  search,
  startSearcher,
} from '@freshet/search';
import { deleteIndices, testConfig } from '@freshet/test/services';
import { parseHere } from '@freshet/test/symbols';

export interface CorpusFile {
  path: string;
  /** Null for a binary file. */
  text: string | null;
  skipped?: SkipReason;
  kind?: 'file' | 'wiki';
  branch?: string;
  language?: string;
  date?: string;
  /** As a backfill or the first release leaves it. */
  isUnspelled?: boolean;
}

export interface Asking extends Partial<SearchRequest> {
  readable?: ReadableRepositories;
  settings?: Partial<Config['search']>;
  engine?: Engine;
}

/** Documents written straight into the real engine, and searched in this process. */
export interface Corpus {
  config: Config;
  engine: Engine;
  add(name: string, files: CorpusFile[], record?: Partial<Repository>): Promise<Repository>;
  addCommit(repository: Repository, sha: string, content: CommitContent): Promise<void>;
  write(documents: [Reference, object][]): Promise<void>;
  /** What a caller reads who is given these repositories; all when none is named. */
  readable(...names: string[]): ReadableRepositories;
  searcher(asking?: Asking): Searcher;
  search(q: string, asking?: Asking): Promise<SearchAnswer>;
  pages(q: string, asking?: Asking): Promise<SearchAnswer[]>;
  remove(): Promise<void>;
}

export function nameOf({ source }: Pick<Hit, 'source'>): string {
  return source.kind === 'commit' ? source.commit : source.path;
}

export async function createCorpus(): Promise<Corpus> {
  const config = testConfig();
  const engine = createEngine(config);
  await ensureIndices(engine);
  const repositories: Repository[] = [];
  const corpus: Corpus = {
    config,
    engine,
    async add(name, files, record = {}) {
      const keys = [...new Set(files.flatMap(({ branch }) => branch ?? []))];
      const repository = { ...repositoryNamed(name), indexedRefs: { keys, version: '' }, ...record };
      repositories.push(repository);
      for (let from = 0; from < files.length; from += 2000) {
        await corpus.write(
          await Promise.all(files.slice(from, from + 2000).map((file) => documentOf(repository, file, keys))),
        );
      }
      return repository;
    },
    addCommit(repository, sha, content) {
      const reference = { kind: 'commit', repositoryId: repository.id, sha } as const;
      return corpus.write([[reference, commitDocument(reference, content)]]);
    },
    async write(documents) {
      const operations = documents.flatMap(([reference, document]) => {
        const index = reference.kind === 'commit' ? engine.aliases.commits : engine.aliases.code;
        return [{ index: { _index: index, _id: documentId(reference), routing: reference.repositoryId } }, document];
      });
      const { items } = await engine.client.bulk({ operations, refresh: true });
      const refused = items.find((item) => item.index?.error);
      if (refused) throw new Error(JSON.stringify(refused));
    },
    readable(...names) {
      const given = repositories.filter(({ name }) => names.length === 0 || names.includes(name));
      const code = new Map(given.map((repository) => [repository.id, repository]));
      return { code, wikis: code };
    },
    searcher(asking = {}) {
      // The budgets are for tests to shorten. A busy machine must not run into them.
      const settings = {
        ...config.search,
        timeoutSeconds: 100,
        checkSeconds: 100,
        countSeconds: 100,
        ...asking.settings,
      };
      const deps = { engine: asking.engine ?? engine, examiner: inlineExaminer, settings };
      return startSearcher(deps, asking.readable ?? corpus.readable());
    },
    search: (q, asking = {}) =>
      search(corpus.searcher(asking), {
        q,
        sort: 'relevance',
        size: 50,
        context: 2,
        lines: 1000,
        facets: true,
        ...asking,
      }),
    async pages(q, asking = {}) {
      const pages = [await corpus.search(q, asking)];
      for (let cursor = pages[0]?.next; cursor; cursor = pages.at(-1)?.next) {
        pages.push(await corpus.search(q, { ...asking, cursor }));
      }
      return pages;
    },
    async remove() {
      await deleteIndices(config.prefix);
      await engine.client.close();
    },
  };
  return corpus;
}

export function repositoryNamed(name: string): Repository {
  return {
    id: sha1(name).slice(0, 16),
    name,
    source: { type: 'git', url: `/${name}` },
    visibility: 'public',
    wikiVisibility: 'public',
    archived: false,
    fork: false,
    branches: [],
    defaultBranch: 'main',
    createdAt: '2020-01-01T00:00:00.000Z',
  };
}

export function sha1(text: string): string {
  return createHash('sha1').update(text).digest('hex');
}

/** Each further branch has its own files alone. */
async function documentOf(
  { id: repositoryId }: Repository,
  file: CorpusFile,
  branches: string[],
): Promise<[Reference, object]> {
  const { path, text, kind = 'file', branch = DEFAULT_BRANCH_KEY, language = null, date = '2020-01-01' } = file;
  const reference = { kind, repositoryId, branch, path: rawPathOf(path) };
  const content: FileContent =
    text === null
      ? { size: 1, skipped: file.skipped ?? 'binary', text }
      : { size: Buffer.byteLength(text), skipped: null, text };
  const version = { blob: sha1(text ?? ''), commit: sha1(date), committedAt: Date.parse(date) };
  const lists = file.branch ? { refs: [branch] } : branches.length > 0 && { except: branches };
  const symbols = text !== null && hasParser(language) && storeSymbols(await parseHere(language, text));
  const spellings = !file.isUnspelled && shortcutsOf(path, text);
  const source = fileDocument(reference, { ...version, ...lists }, content, language);
  return [reference, { ...source, ...spellings, ...symbols }];
}
