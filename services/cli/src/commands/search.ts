import { setTimeout as sleep } from 'node:timers/promises';
import type { SearchResponse, SearchResult } from '@freshet/api';
import { type Command, Option } from 'commander';
import { wholeNumber } from '../arguments.ts';
import { ApiError, type Client, connect, type Query } from '../client.ts';
import { colorsFor, EXIT_NEGATIVE, EXIT_TROUBLE, inertJson, warn } from '../output.ts';
import { formatResult } from '../search-lines.ts';

const PAGE_SIZE = 200;
const MAX_RATE_LIMIT_WAITS = 5;

interface Options {
  filesWithMatches?: boolean;
  count?: boolean;
  context?: number;
  limit?: number;
  sort?: string;
  color: 'auto' | 'always' | 'never';
  json?: boolean;
}

export function define(command: Command): void {
  command
    .summary('search the index, as grep would')
    .description('Prints repository:path:line:text. Exits 0 when something is found, 1 when not, and 2 on an error.')
    .argument('<query...>', 'its words are joined by spaces; a word that is none of the options may start with "-"')
    .option('-l, --files-with-matches', 'print only repository:path')
    .option('-c, --count', "print each file's number of matching lines")
    .option('-C, --context <lines>', 'print this many lines around each match', wholeNumber(0, 100))
    .option('--limit <results>', 'stop after this many files or commits', wholeNumber(1))
    .option('--sort <order>', 'relevance, recent, oldest, path or repository')
    .addOption(new Option('--color <when>', 'use colours').choices(['auto', 'always', 'never']).default('auto'))
    .option('--json', 'print all results as one JSON document')
    .action(search);
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (args) => parseOptions(optionsFirst(args, command.options));
}

/** Only an exact option is one. Commander alone would read the query `-lang:go` as `-l -a -n …`. */
export function optionsFirst(args: string[], known: readonly Option[]): string[] {
  const options: string[] = [];
  const words: string[] = [];
  const rest = [...args];
  for (let arg = rest.shift(); arg !== undefined && arg !== '--'; arg = rest.shift()) {
    const flag = /^(--[a-z-]+(?==)|-C(?=\d+$))/.exec(arg)?.[0] ?? arg;
    const option = known.find(({ short, long }) => flag === short || flag === long);
    if (!option && arg !== '-h' && arg !== '--help') words.push(arg);
    else if (!option?.required || flag !== arg) options.push(arg);
    else if (rest.length > 0) options.push(arg, ...rest.splice(0, 1));
    else return [arg];
  }
  return [...options, '--', ...words, ...rest];
}

async function search(words: string[], options: Options): Promise<void> {
  const printer = options.json ? jsonPrinter() : textPrinter(options);
  const query = {
    q: words.join(' '),
    sort: options.sort,
    context: options.context ?? 0,
    lines: options.filesWithMatches || options.count ? 0 : 'all',
    facets: false,
  };
  const notices = new Set<string>();
  let found = 0;
  let last: SearchResponse | undefined;
  for await (const page of pages(await connect(), query, options.limit)) {
    if (page.notice && !notices.has(page.notice)) warn(page.notice);
    if (page.notice) notices.add(page.notice);
    printer.add(page.results);
    found += page.results.length;
    last = page;
  }
  // A page that was cut short is made good by the next one. A file that was passed over leaves even the last inexact.
  const isLacking = last?.partial === true || (last?.next === null && !last.totalIsExact);
  const partial = isLacking && found !== options.limit;
  const suggestion = last?.suggestion ?? null;
  const exhausted = !last?.next && !partial;
  const total = exhausted ? found : Math.max(found, last?.total ?? 0);
  const totalIsExact = exhausted || (!partial && last?.totalIsExact === true);
  printer.end({ total, totalIsExact, partial, notices: [...notices], suggestion });
  if (suggestion) warn(`Nothing found. Did you mean: ${suggestion}`);
  if (partial) warn('The answer is incomplete.');
  process.exitCode = partial ? EXIT_TROUBLE : found > 0 ? 0 : EXIT_NEGATIVE;
}

async function* pages(client: Client, query: Query, limit = Number.POSITIVE_INFINITY): AsyncGenerator<SearchResponse> {
  let cursor: string | null = null;
  let wanted = limit;
  do {
    const page: SearchResponse = await patiently(client, { ...query, cursor, size: Math.min(wanted, PAGE_SIZE) });
    yield page;
    wanted -= page.results.length;
    cursor = page.next;
  } while (cursor && wanted > 0);
}

/** Paging through a long answer can meet the rate limit, which is no reason to lose the rest of it. */
async function patiently(client: Client, query: Query): Promise<SearchResponse> {
  for (let waits = 0; ; waits++) {
    try {
      return await client.get<SearchResponse>('/api/search', query);
    } catch (error) {
      if (!(error instanceof ApiError) || error.kind !== 'rate-limited' || waits === MAX_RATE_LIMIT_WAITS) throw error;
      const seconds = Math.min(60, Number(error.extensions.retryAfterSeconds ?? 1));
      warn(`The server's rate limit is reached. Waiting ${seconds} s.`);
      await sleep(seconds * 1000);
    }
  }
}

/** Results are printed as they come, so memory does not grow with the answer. */
interface Printer {
  add(results: SearchResult[]): void;
  end(summary: object): void;
}

function textPrinter({ filesWithMatches, count, context = 0, color }: Options): Printer {
  const show = filesWithMatches ? 'names' : count ? 'counts' : 'lines';
  const style = { show, separate: show === 'lines' && context > 0, colors: colorsFor(color) } as const;
  let skip = style.separate ? 1 : 0;
  return {
    add(results) {
      const lines = results.flatMap((result) => formatResult(result, style));
      if (lines.length === 0) return;
      // Every group comes with a separator before it, which the very first must not have.
      process.stdout.write(`${lines.slice(skip).join('\n')}\n`);
      skip = 0;
    },
    end() {},
  };
}

function jsonPrinter(): Printer {
  const opening = '{"results":[';
  let started = false;
  return {
    add(results) {
      if (results.length === 0) return;
      process.stdout.write(`${started ? ',' : opening}\n${results.map((result) => inertJson(result, 0)).join(',\n')}`);
      started = true;
    },
    end(summary) {
      process.stdout.write(`${started ? '\n' : opening}],${inertJson(summary, 0).slice(1)}\n`);
    },
  };
}
