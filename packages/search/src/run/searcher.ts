import { type Config, FreshetError } from '@freshet/core';
import { type Engine, type estypes, failureOf, isEngineError, searchBytes } from '@freshet/engine';
import type { Examiner } from '../matching/examiner.ts';
import type { ResultOf, Task } from '../matching/tasks.ts';
import type { Kind } from '../query/tree.ts';
import type { ReadableRepositories } from '../readable.ts';
import { isProven, shortened } from './short-access.ts';

export interface SearchDeps {
  engine: Pick<Engine, 'client' | 'aliases'>;
  examiner: Examiner;
  settings: Config['search'];
}

/** Who asks, as far as sharing the process with others goes. */
export interface Asker {
  caller: string;
  /** Fires when nobody waits for the answer any more. */
  signal: AbortSignal;
  /** Awaited before a search holds more than a few MiB, which only a few may do at a time. */
  makeRoom(): Promise<void>;
  /** Awaited before a worker is asked. It gives up the place among the searches, which a slow git must not fill. */
  turnToGit?(): Promise<void>;
}

/** One request's dealings with the engine. */
export interface Searcher extends SearchDeps, Asker {
  readable: ReadableRepositories;
  timings: { engineMs: number; engineRequests: number; examineMs: number };
  /** The first request that the engine was sent, for `explain`. */
  firstRequest?: estypes.SearchRequest;
}

/** How long `select:repo` and what git answers go on counting, unless `search.countSeconds` is set. */
export const COUNT_SECONDS = 2;

export function withFullCount(settings: SearchDeps['settings']): SearchDeps['settings'] {
  return { ...settings, countSeconds: settings.checkSeconds };
}

/** Null when the time ran out. */
export async function runTask<T extends Task>(
  searcher: Searcher,
  task: T,
  deadline: number,
): Promise<ResultOf<T> | null> {
  const { examiner, caller, signal, timings } = searcher;
  const started = performance.now();
  const result = await examiner.run(task, { caller, signal, deadline });
  timings.examineMs += performance.now() - started;
  return result;
}

/** What a search may hold of each thing (an answer of the engine, texts, lines) without `makeRoom`. */
export const SMALL_BYTES: number = 8 * 2 ** 20;

/** Refusals that no second try mends, by the engine's words. Its limits differ by product, version and heap. */
const REFUSALS: [sign: RegExp, message: string][] = [
  [/max_nested_depth/, 'The query is nested too deeply for the search engine. Use fewer levels of parentheses.'],
  [
    /too_complex|too_many_(nested_)?clauses|maxClauseCount|max_regex_length|determiniz|automaton/i,
    'The query is too complex for the search engine. Use fewer or shorter terms, or a simpler glob.',
  ],
  [
    /allow_expensive_queries/,
    'The search engine forbids globs, parts of names and terms below three characters (search.allow_expensive_queries).',
  ],
  [
    /script_lang not supported|cannot execute (\[inline\] )?scripts/,
    'The search engine runs no Painless scripts, which this query or its order needs. Its operator can allow them.',
  ],
];

/**
 * Gives a whole answer or throws: a page from some of the shards would leave gaps that no cursor can mend.
 * Stored content comes restored, for `admit` to pass on.
 */
export async function askEngine<Fields, Aggregations = Record<string, estypes.AggregationsAggregate>>(
  searcher: Searcher,
  kinds: readonly Kind[],
  request: estypes.SearchRequest,
): Promise<estypes.SearchResponse<Fields, Aggregations>> {
  const short = shortened(request);
  let answer = short && (await answerTo(searcher, kinds, short).catch(unlessTooManyBuckets));
  if (!answer || !isProven(searcher.readable, answer)) answer = await answerTo(searcher, kinds, request);
  return answer as estypes.SearchResponse<Fields, Aggregations>;
}

function unlessTooManyBuckets(error: Error): undefined {
  if (!wordsOf(error.cause).includes('too_many_buckets')) throw error;
}

async function answerTo(
  searcher: Searcher,
  kinds: readonly Kind[],
  request: estypes.SearchRequest,
): Promise<estypes.SearchResponse> {
  const { settings } = searcher;
  const json = await send(searcher, kinds, request);
  const answer = await runTask(searcher, { type: 'read', json }, performance.now() + settings.timeoutSeconds * 1000);
  if (!answer || answer.timed_out) throw timedOut(settings);
  const { total, successful, failed } = answer._shards;
  if (failed > 0 || successful < total) {
    throw new FreshetError('unavailable', 'Some shards of the search engine did not answer. Try again shortly.');
  }
  return answer;
}

async function send(searcher: Searcher, kinds: readonly Kind[], request: estypes.SearchRequest): Promise<Uint8Array> {
  const { engine, settings, timings } = searcher;
  const timeoutMs = Math.ceil(settings.timeoutSeconds * 1000);
  // The engine's own time-out is looked at only between documents. Closing the connection cancels its task.
  const timeout = AbortSignal.timeout(timeoutMs);
  const started = performance.now();
  searcher.firstRequest ??= request;
  try {
    return await searchBytes(
      engine,
      {
        index: aliasesOf(engine, kinds),
        timeout: `${timeoutMs}ms`,
        allow_partial_search_results: false,
        track_total_hits: false,
        ...request,
      },
      {
        opaqueId: 'search',
        signal: AbortSignal.any([timeout, searcher.signal]),
        onReceived: (bytes) => (bytes > SMALL_BYTES ? searcher.makeRoom() : undefined),
      },
    );
  } catch (error) {
    if (timeout.aborted) throw timedOut(settings);
    throw isEngineError(error) || searcher.signal.aborted ? engineProblem(error) : error;
  } finally {
    timings.engineMs += performance.now() - started;
    timings.engineRequests++;
  }
}

function aliasesOf({ aliases }: SearchDeps['engine'], kinds: readonly Kind[]): string[] {
  const byKind = { file: [aliases.code, aliases.documents], wiki: [aliases.code], commit: [aliases.commits] };
  return [...new Set(kinds.flatMap((kind) => byKind[kind]))];
}

function timedOut({ timeoutSeconds }: Config['search']): FreshetError {
  return new FreshetError(
    'unavailable',
    `The search engine did not finish within ${timeoutSeconds} s (search.timeoutSeconds). Narrow the query or try again.`,
  );
}

/** The engine's own words can quote the query, ids of repositories included, so they stay in the cause. */
function engineProblem(cause: unknown): FreshetError {
  const words = wordsOf(cause);
  const [, message] = REFUSALS.find(([sign]) => sign.test(words)) ?? [];
  if (message) return new FreshetError('invalid', message, { cause });
  const { status } = failureOf(cause);
  const what = status === undefined ? 'cannot be reached' : `failed with status ${status}`;
  return new FreshetError('unavailable', `The search engine ${what}. Try again shortly.`, { cause });
}

function wordsOf(engineError: unknown): string {
  return JSON.stringify((engineError as { body?: unknown } | undefined)?.body ?? '');
}
