import type { ResultLine, SearchResponse, SearchResult } from '@freshet/api';
import { FreshetError } from '@freshet/core';
import { type Command, Option } from 'commander';
import { collect, wholeNumber } from '../arguments.ts';
import { ApiError, type Client, connect, type Query } from '../client.ts';
import { colorsFor, count, EXIT_NEGATIVE, EXIT_TROUBLE, warn } from '../output.ts';
import { printExport } from '../search/export.ts';
import { optionsFirst } from '../search/flags.ts';
import type { ResultStyle } from '../search/lines.ts';
import { offerOf, searchFor } from '../search/offers.ts';
import { pages } from '../search/pages.ts';
import type { PatternFlags, Translated } from '../search/patterns.ts';
import { jsonPrinter, type Printer, SILENT, textPrinter } from '../search/printers.ts';

const SORTS = ['relevance', 'recent', 'oldest', 'path', 'repository'];
const FORMATS = ['text', 'json', 'ndjson', 'csv', 'vimgrep'] as const;
/** These shape grep's lines, which a row or a place for an editor is not. */
const TEXT_FLAGS = { count: '-c', onlyMatching: '-o', context: '-C', afterContext: '-A', beforeContext: '-B' } as const;
const SYNTAXES = ['fixedStrings', 'basicRegexp', 'extendedRegexp', 'perlRegexp'] as const;
const PATTERN_FLAGS = [...SYNTAXES, 'regexp', 'wordRegexp', 'lineRegexp'] as const;
/** A search by meaning has no matches to count or surround, and one order. */
const EXACT_FLAGS = [...PATTERN_FLAGS, ...Object.keys(TEXT_FLAGS), 'sort'];
/** It always finds something, and what comes later is seldom of use. */
const CLOSEST_FILES = 10;

interface Options extends PatternFlags {
  semantic?: boolean;
  ignoreCase?: boolean;
  caseSensitive?: boolean;
  filesWithMatches?: boolean;
  count?: boolean;
  onlyMatching?: boolean;
  quiet?: boolean;
  silent?: boolean;
  filename: boolean;
  lineNumber?: boolean;
  context?: number;
  afterContext?: number;
  beforeContext?: number;
  limit?: number;
  sort?: string;
  color: 'auto' | 'always' | 'never';
  json?: boolean;
  format: (typeof FORMATS)[number];
}

export function define(command: Command): void {
  const syntax = (flags: string, description: string): Option => {
    const option = new Option(flags, description);
    return option.conflicts(SYNTAXES.filter((other) => other !== option.attributeName()));
  };
  command
    .summary('search the index, as grep would')
    .description(
      'Prints repository:path:line:text. Exits 0 when something is found, 1 when surely not, and 2 on an error or in doubt.',
    )
    .argument('[query...]', 'its words are joined by spaces; after "--" they may look like options')
    .helpOption('--help')
    .addOption(
      new Option('--semantic', `read the words as a question, and print the ${CLOSEST_FILES} closest files`).conflicts(
        EXACT_FLAGS,
      ),
    )
    .option('-e, --regexp <pattern>', 'a pattern as grep reads it; of several, any may match', collect)
    .addOption(syntax('-F, --fixed-strings', 'patterns are text'))
    .addOption(syntax('-G, --basic-regexp', 'patterns are basic expressions'))
    .addOption(syntax('-E, --extended-regexp', 'patterns are extended expressions'))
    .addOption(syntax('-P, --perl-regexp', 'patterns are RE2 expressions'))
    .option('-i, --ignore-case', 'any letter case matches, which is the default')
    .option('-s, --case-sensitive', 'letter case matters, unless -i is given')
    .option('-w, --word-regexp', 'match whole words')
    .option('-x, --line-regexp', 'match whole lines')
    .option('-l, --files-with-matches', 'print only repository:path')
    .option('-c, --count', "print each file's number of matching lines")
    .option('-o, --only-matching', 'print each match on a line of its own')
    .option('-q, --quiet', 'print no results, and stop at the first')
    .option('-A, --after-context <lines>', 'print this many lines after each match', wholeNumber(0, 100))
    .option('-B, --before-context <lines>', 'print this many lines before each match', wholeNumber(0, 100))
    .option('-C, --context <lines>', 'print this many lines around each match', wholeNumber(0, 100))
    .option('-h, --no-filename', 'print lines without repository, path and number')
    .option('-n, --line-number', 'print line numbers, also with -h')
    .option('--limit <results>', 'stop after this many files or commits', wholeNumber(1))
    .addOption(new Option('--sort <order>', 'the order of the results').choices(SORTS))
    .addOption(new Option('--color <when>', 'use colours').choices(['auto', 'always', 'never']).default('auto'))
    .addOption(new Option('--format <format>', 'how to print the results').choices(FORMATS).default('text'))
    .addOption(new Option('--json', 'print all results as one JSON document').implies({ format: 'json' }))
    .addHelpText('after', '\n-r, -R, -H and -I are accepted, and ask for what happens anyway.')
    .action(search);
  for (const flags of ['-r, --recursive', '-R', '-H, --with-filename', '-I', '--silent'])
    command.addOption(new Option(flags).hideHelp());
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (args) => parseOptions(optionsFirst(args, command.options, warn));
}

async function search(words: string[], options: Options, command: Command): Promise<void> {
  if (words.length === 0 && !options.regexp) command.error("error: missing required argument 'query'");
  const quiet = options.quiet || options.silent;
  const style = { ...styleOf(options), sentence: options.semantic ? undefined : sentenceOf(words, options) };
  const format = formatOf(options);
  const { query: typed, wordsIn } = await queryOf(words, options);
  const client = await connect();
  // An export has rows alone, so a search for one result first finds out what there is to say about the query.
  const isExport = format === 'csv' || format === 'ndjson';
  const isProbe = quiet || isExport;
  const { q, printer } = await printerFor(client, typed, isProbe ? 'none' : format, style);
  const query = {
    q,
    mode: options.semantic ? 'semantic' : undefined,
    sort: options.sort,
    context: Math.max(style.before, style.after),
    lines: isProbe || options.filesWithMatches || options.count ? 0 : 'all',
    facets: false,
    // Nothing else prints the total of a search that stops early.
    count: format === 'json' && options.limit !== undefined && !isProbe ? true : undefined,
  };
  const limit = isProbe ? 1 : (options.limit ?? (options.semantic ? CLOSEST_FILES : undefined));
  const notices = new Set<string>();
  let found = 0;
  let isIncomplete = false;
  let first: SearchResponse | undefined;
  let lacking: SearchResponse | undefined;
  let last: SearchResponse | undefined;
  for await (const page of searchPages(client, query, limit)) {
    if (page.notice && !notices.has(page.notice)) warn(page.notice);
    if (page.notice) notices.add(page.notice);
    if (wordsIn) markWords(page.results, wordsIn);
    await printer.add(page.results);
    found += page.results.length;
    isIncomplete ||= page.incomplete;
    // At a revision that git searches, they come to light page by page.
    if (page.unsearched > (lacking?.unsearched ?? 0)) lacking = page;
    first ??= page;
    last = page;
  }
  if (isExport && !quiet) {
    const sort = options.sort ?? (options.limit ? 'relevance' : undefined);
    await printExport(client, { q, format, sort, limit: options.limit, lines: options.filesWithMatches ? 0 : 'all' });
  }
  // A page that was cut short is made good by the next one. A file that was passed over leaves even the last inexact.
  const isLacking = last?.partial === true || (last?.next === null && !last.totalIsExact && !options.semantic);
  const partial = (isLacking && found !== limit) || (isIncomplete && !isProbe);
  const exhausted = !last?.next && !partial;
  const total = exhausted ? found : Math.max(found, last?.total ?? 0);
  const totalIsExact = !options.semantic && (exhausted || (!partial && last?.totalIsExact === true));
  const { suggestion = null, suggestionKind = null, suggestionTotal = null } = first ?? {};
  const { unsearched = 0, unsearchedQuery = null } = lacking ?? {};
  const { inDoubt = false } = first ?? {};
  await printer.end?.({
    ...{ total, totalIsExact, partial, notices: [...notices], inDoubt },
    ...{ suggestion, suggestionKind, suggestionTotal, unsearched, unsearchedQuery },
  });

  if (suggestion && suggestionKind === 'definition') warn(`This name has a definition: ${searchFor(suggestion)}`);
  else if (suggestion) warn(`${found === 0 ? 'Nothing found. ' : ''}${offerOf(suggestion, suggestionTotal)}`);
  if (unsearched > 0) {
    const listing = unsearchedQuery ? ` To list what was left out: ${searchFor(unsearchedQuery)}` : '';
    warn(`The text of ${count(unsearched, 'file')} is not indexed, and was not searched.${listing}`);
  }
  if (partial) warn('The answer is incomplete.');
  const misreading = found === 0 ? (await import('../search/patterns.ts')).misreading(words, options) : undefined;
  if (misreading) warn(misreading);
  // A check for a secret takes 1 for "there is none". One that runs quietly has nobody to read a notice.
  const isInDoubt = unsearched > 0 || misreading !== undefined || ((quiet || options.semantic) && inDoubt);
  process.exitCode = partial ? EXIT_TROUBLE : found > 0 ? 0 : isInDoubt ? EXIT_TROUBLE : EXIT_NEGATIVE;
}

function formatOf(options: Options): Options['format'] {
  const { format, json } = options;
  const [, flag] = Object.entries(TEXT_FLAGS).find(([name]) => options[name as keyof Options] !== undefined) ?? [];
  const isExport = format === 'csv' || format === 'ndjson';
  const misfit =
    options.semantic && isExport
      ? '--semantic'
      : format === 'json'
        ? undefined
        : json
          ? '--json'
          : format === 'text'
            ? undefined
            : flag;
  if (misfit) throw new FreshetError('invalid', `${misfit} does not go with --format ${format}.`);
  return format;
}

/** An editor's format may also narrow the query. */
async function printerFor(
  client: Client,
  q: string,
  format: string,
  style: ResultStyle,
): Promise<{ q: string; printer: Printer }> {
  if (format === 'vimgrep') return (await import('../search/vimgrep.ts')).vimgrep(client, q, style);
  return { q, printer: format === 'json' ? jsonPrinter() : format === 'text' ? textPrinter(style) : SILENT };
}

async function queryOf(words: string[], options: Options): Promise<Translated> {
  const typed = words.join(' ');
  // `grep -s` and `rg -s` both heed letter case, and `grep -is` does not. The last `case:` of a query wins.
  const insensitive = /\bcase:/i.test(typed) ? ['case:no'] : [];
  const caseTerm = options.ignoreCase ? insensitive : options.caseSensitive ? ['case:yes'] : [];
  if (!PATTERN_FLAGS.some((flag) => options[flag])) return { query: [typed, ...caseTerm].join(' ') };
  // Loaded only here, since the parser takes longer to load than a search takes.
  return (await import('../search/patterns.ts')).translate(words, options, caseTerm);
}

/** Four words or more, less the filters, are more likely pasted than chosen one by one. */
function sentenceOf(words: string[], options: Options): string | undefined {
  const sentence = words.join(' ').replace(/^(\s*-?[a-z]+:\S+)+|(\s+-?[a-z]+:\S+)+\s*$/g, '');
  const isPasted = sentence.trim().split(/\s+/).length >= 4 && !PATTERN_FLAGS.some((flag) => options[flag]);
  return isPasted ? sentence.trim() : undefined;
}

function markWords(results: SearchResult[], wordsIn: NonNullable<Translated['wordsIn']>): void {
  const shown = results.flatMap((result): object[] => (result.type === 'diff' ? result.files : [result]));
  for (const line of shown.flatMap((one) => ('lines' in one ? (one.lines as ResultLine[]) : []))) {
    const words = line.ranges.length > 0 ? wordsIn(line.text) : [];
    if (words.length > 0) line.ranges = words;
  }
}

function styleOf(options: Options): ResultStyle {
  const { filesWithMatches, onlyMatching, filename, context = 0 } = options;
  return {
    show: filesWithMatches ? 'names' : options.count ? 'counts' : onlyMatching ? 'matches' : 'lines',
    named: filename,
    numbered: filename || options.lineNumber === true,
    before: options.beforeContext ?? context,
    after: options.afterContext ?? context,
    separatesChunks: options.semantic,
    colors: colorsFor(options.color),
  };
}

/** A refusal may offer another query. */
async function* searchPages(client: Client, query: Query, limit?: number): AsyncGenerator<SearchResponse> {
  try {
    yield* pages<SearchResponse>(client, '/api/search', query, limit);
  } catch (error) {
    if (error instanceof ApiError && typeof error.extensions.suggestion === 'string')
      error.message += `\n${offerOf(error.extensions.suggestion, error.extensions.suggestionTotal)}`;
    throw error;
  }
}
