import { SKIP_REASONS, VISIBILITIES } from '@freshet/core';
import { SYMBOL_KINDS } from '@freshet/documents/symbols';
import { z } from 'zod';

const SORTS = ['relevance', 'recent', 'oldest', 'path', 'repository'] as const;
export const FILE_TYPES = ['file', 'wiki'] as const;

export function count(min: number, max: number): z.ZodCoercedNumber {
  const error = `accepts a whole number from ${min} to ${max}`;
  return z.coerce.number({ error }).int({ error }).min(min, { error }).max(max, { error });
}

export const refKind = z.enum(['branch', 'tag']);
const flag = z.stringbool({ error: 'accepts true or false' });
const isoDate = z.string().describe('ISO 8601, in UTC');

export const searchRequest = z.strictObject({
  q: z.string({ error: 'is required: the query' }).describe('The query'),
  mode: z
    .enum(['exact', 'semantic'], { error: 'accepts exact or semantic' })
    .default('exact')
    .describe('`semantic` reads the words as a question, and finds code by its meaning'),
  ranking: z
    .enum(['hybrid', 'vectors', 'words'], { error: 'accepts hybrid, vectors or words' })
    .optional()
    .describe('With `mode=semantic`: ranks by one half of the hybrid alone, to see what a model adds'),
  size: count(1, 200).default(20).describe('Results on a page'),
  cursor: z.string().optional().describe('`next` of the page before, with the same `q` and `sort`'),
  sort: z.enum(SORTS).default('relevance'),
  context: count(0, 100).default(2).describe('Lines shown on each side of a match'),
  lines: z
    .union([z.literal('all'), count(0, 1_000_000)], { error: 'accepts "all" or a whole number from 0 to 1000000' })
    .default(1000)
    .describe(
      'How many of the best matching lines a result shows, in the order of the file. With `all`, every one, and long lines are not cut',
    ),
  facets: flag.default(true).describe('`false` leaves the facets empty, which saves time'),
  count: flag
    .default(false)
    .describe('`true` waits for the whole count, where the first page of an expression would give a lower bound'),
  explain: flag.default(false).describe('For admins: adds the parsed tree, the engine query and timings'),
});

export const symbolKind = z.enum(SYMBOL_KINDS);

export const exportRequest = z.strictObject({
  q: searchRequest.shape.q,
  format: z.enum(['csv', 'ndjson'], { error: 'accepts csv or ndjson' }).default('ndjson'),
  sort: z
    .enum(SORTS)
    .default('repository')
    .describe('In the default order, a file that changes meanwhile keeps its place'),
  limit: count(1, Number.MAX_SAFE_INTEGER).optional().describe('Stops after this many files, commits or repositories'),
  lines: z
    .enum(['all', '0'], { error: 'accepts "all" or 0' })
    .default('all')
    .transform((given) => (given === 'all' ? given : 0))
    .describe('0 gives one row for each file'),
  bom: flag.default(false).describe('Starts a CSV with a byte order mark, without which Excel misreads UTF-8'),
});

export const line = z.object({
  number: z.number().describe('From 1'),
  text: z.string(),
  ranges: z
    .array(z.array(z.number()).length(2))
    .describe('The matches, half-open, in UTF-16 units of `text`. Empty on a line of context'),
  textOffset: z.number().optional().describe('Only on a line that was cut: where `text` starts in it'),
  rank: z.number().optional().describe('Only on the hundred best matching lines: 1 for the best'),
  kind: symbolKind.optional().describe('Only on a line that defines what matched'),
  container: z.string().optional().describe('What that definition is in, such as its class'),
});

const place = {
  repository: z.string(),
  repositoryId: z.string(),
  permalink: z.string().describe('On the forge, or into the web app. A sent document has the one that was sent'),
};

export const fileFacts = {
  type: z.enum(FILE_TYPES),
  ...place,
  branch: z
    .string()
    .nullable()
    .describe('The first of `refs`. Null when there is none, as for sent documents and wikis'),
  onDefaultBranch: z.boolean().describe('Whether `branch` is the default branch'),
  refs: z.array(z.string()).describe('The short names of the selected branches and tags that hold this version'),
  refKinds: z.array(refKind).describe('What each of `refs` is'),
  refLabels: z
    .array(z.string())
    .optional()
    .describe('Only where a tag and a branch share a name: `refs` with `tags/` or `heads/` before such a name'),
  path: z.string(),
  pathBytes: z.string().optional().describe('Base64, only for a path that is not UTF-8'),
  language: z.string().nullable(),
  size: z.number().describe('In bytes'),
  blob: z.string().nullable().describe('Null for a sent document'),
  commit: z.string().describe('`git log -1 --first-parent -- PATH`'),
  latestCommitDate: isoDate,
  lineAnchor: z
    .string()
    .nullable()
    .describe('Appended to `permalink`, with every `{line}` replaced, it links to that line'),
  skipped: z.enum(SKIP_REASONS).nullable().describe('Why the file is found by its path only'),
};

const snippets = {
  matchCount: z.number().describe('Matching lines, shown or not'),
  line: z.number().nullable().describe('The best matching line, where the result opens. Null when no line matches'),
  lines: z.array(line),
};

const fileResult = z.object({
  ...fileFacts,
  ...snippets,
  kind: symbolKind.nullable().describe('Of the definition on `line`, when that is what matched'),
  rev: z.string().optional().describe('Only for a revision that git has searched: the commit that it stands for'),
  pathRanges: z.array(z.array(z.number()).length(2)).describe('The matches in `path`'),
  chunks: z
    .array(
      z.object({
        startLine: z.number(),
        endLine: z.number(),
        name: z.string().nullable().describe('The definition that it is, or is a part of'),
        container: z.string().nullable(),
        rank: z.number().describe('Its place among the chunks of all results, from 1'),
      }),
    )
    .optional()
    .describe(
      'Only with `mode=semantic`: what `lines` shows, best first. `ranges` then mark the words of the question',
    ),
});

const person = z.object({ name: z.string(), email: z.string(), date: isoDate });

const commitResult = z.object({
  type: z.literal('commit'),
  ...place,
  sha: z.string(),
  message: z.string(),
  author: person,
  committer: person,
  date: isoDate.describe("The committer's date"),
  ...snippets,
});

const repositoryResult = z.object({
  type: z.literal('repository'),
  ...place,
  count: z.number().describe('Its matching files or commits'),
  visibility: z.enum(VISIBILITIES),
  archived: z.boolean(),
  fork: z.boolean(),
  topics: z.array(z.string()),
});

const changedLine = line.pick({ text: true, ranges: true, textOffset: true }).extend({
  number: z.number().describe('After the commit. A removed line has the number that it had before'),
  change: z.enum(['added', 'removed', 'context']),
});

const diffResult = commitResult.omit({ line: true, lines: true }).extend({
  type: z.literal('diff'),
  fileCount: z.number().describe('Files whose changes match, shown or not'),
  files: z
    .array(
      z.object({
        path: z.string().describe('Of a deleted file, the path that it had'),
        pathBytes: fileFacts.pathBytes,
        oldPath: z.string().optional().describe('Only for a file that was renamed'),
        status: z.enum(['added', 'modified', 'deleted', 'renamed']),
        language: fileFacts.language,
        matchCount: snippets.matchCount,
        lines: z.array(changedLine).describe('The first matching lines, and those around them in the diff'),
      }),
    )
    .describe('The first hundred, or all with `lines=all` and `lines=0`'),
});

const facet = z.array(
  z.object({
    value: z.string(),
    count: z.number(),
    selectedBy: z.array(z.string()).optional().describe('The terms of the query that pick this value, as typed'),
  }),
);

export const searchResponse = z.object({
  total: z.number().describe('In files or commits; with `select:repo`, in repositories'),
  totalIsExact: z.boolean().describe('When false, `total` and the facets are lower bounds'),
  next: z.string().nullable().describe("The next page's cursor; null on the last"),
  partial: z
    .boolean()
    .describe('A budget of time or size cut this page short. `notice` says how, and `next` carries on'),
  incomplete: z.boolean().describe('This page lacks a result or lines that no later page makes good'),
  notice: z.string().nullable().describe('What to tell the reader about this answer'),
  results: z.array(z.discriminatedUnion('type', [fileResult, repositoryResult, commitResult, diffResult])),
  facets: z
    .object({
      repository: facet,
      owner: facet,
      language: facet,
      extension: facet,
      folder: facet,
      branch: facet,
      tag: facet,
    })
    .describe('On the first page. Each is counted without its own filter, but `folder` lists the next level down'),
  tagsAreIndexed: z
    .boolean()
    .describe('Whether `tag:` has anything to search. Tags are counted once a query names a ref'),
  suggestion: z.string().nullable().describe('A query that may have been meant, and has results. On the first page'),
  suggestionKind: z
    .enum(['text', 'commit', 'definition', 'scope', 'spelling'])
    .nullable()
    .describe(
      'The pasted text as it occurs, a commit by its id, the definition of a name, a wider search, or a mended query',
    ),
  suggestionTotal: z.number().nullable().describe("The suggestion's results; a lower bound for an expression"),
  inDoubt: z.boolean().describe('A filter or a name was not understood, or a repository is behind: see `notice`'),
  unsearched: z.number().describe('Files within the filters whose text is not indexed: too large, or in LFS'),
  unsearchedQuery: z.string().nullable().describe('The query that lists them'),
  tookMs: z.number(),
  explain: z
    .object({ tree: z.unknown(), engineQuery: z.unknown(), timings: z.record(z.string(), z.number()) })
    .optional(),
});

export type SearchRequest = z.output<typeof searchRequest>;
export type ExportRequest = z.output<typeof exportRequest>;
export type SearchResponse = z.output<typeof searchResponse>;
export type SearchResult = SearchResponse['results'][number];
export type FileResult = z.output<typeof fileResult>;
export type CommitResult = z.output<typeof commitResult>;
export type RepositoryResult = z.output<typeof repositoryResult>;
export type DiffResult = z.output<typeof diffResult>;
export type ResultLine = z.output<typeof line>;
