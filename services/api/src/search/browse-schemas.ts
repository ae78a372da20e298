// The shapes of the routes that show files, folders and refs, and that complete a query.
import { REVISION_HELP } from '@freshet/history/schemas';
import { z } from 'zod';
import { count, FILE_TYPES, fileFacts, refKind, symbolKind } from './schemas.ts';

export const where = {
  repository: z.string({ error: 'is required: a name or an id' }).describe('A name or an id'),
  branch: z
    .string()
    .optional()
    .describe('A branch, or a tag such as `v1` or `refs/tags/v1`. The default branch when left out'),
  type: z.enum(FILE_TYPES).default('file'),
};

export const fileRequest = z.strictObject({
  ...where,
  path: z.string().optional(),
  pathBytes: z.base64().optional().describe('In place of `path`, for one that is not UTF-8'),
});

const rev = z.string().optional().describe(`${REVISION_HELP}. With it, git answers in place of the index`);
const resolved = z.string().optional().describe('With `rev`: the commit that it stands for');

export const contentRequest = fileRequest.extend({
  rev,
  startLine: count(1, 1_000_000_000).optional().describe('The first line of `content`, from 1'),
  endLine: count(1, 1_000_000_000).optional().describe('Its last line. One past the end of the file is no error'),
});

export const fileResponse = z.object({
  ...fileFacts,
  content: z.string().nullable().describe('Decoded, with LF line ends. Null when `skipped`'),
  rev: resolved,
  since: z
    .enum(['same', 'changed', 'deleted'])
    .optional()
    .describe('With `rev`: the file now, on `branch` or the default branch'),
  startLine: z.number().optional().describe('With a range of lines: the first in `content`'),
  endLine: z.number().optional().describe('With a range of lines: the last in `content`'),
  totalLines: z.number().optional().describe('With a range of lines: how many the whole file has'),
});

export const treeRequest = z.strictObject({
  ...where,
  path: z.string().default('').describe('A folder; the root when empty'),
  rev,
});

export const treeResponse = z.object({
  repository: z.string(),
  repositoryId: z.string(),
  branch: z.string().nullable(),
  rev: resolved,
  path: z.string(),
  entries: z
    .array(
      z.object({
        type: z.enum(['folder', 'file']),
        name: z.string(),
        path: z.string(),
        pathBytes: z.string().optional(),
      }),
    )
    .describe('Folders first, then files, each by name'),
  truncated: z.boolean().describe('The folder has more entries than are listed'),
});

export const refsRequest = z.strictObject({ repository: where.repository });

export const refsResponse = z.object({
  refs: z
    .array(z.object({ name: z.string(), kind: refKind, commit: z.string().describe('As the last sync saw it') }))
    .describe('The default branch, the other branches, and the tags'),
});

export const suggestRequest = z.strictObject({
  q: z.string().default('').describe('The query up to the caret. Its last term is completed'),
  size: count(1, 50).default(10),
});

export const suggestResponse = z.object({
  suggestions: z.array(
    z.object({
      type: z.enum(['filter', 'value', 'repository', 'path', 'symbol']),
      text: z.string().describe('The completed term'),
      query: z.string().describe('`q` with its last term replaced by `text`'),
      description: z.string().optional(),
      kind: symbolKind.optional().describe("This and the rest are of a symbol's definition"),
      container: z.string().optional(),
      repository: z.string().optional(),
      path: z.string().optional(),
      line: z.number().optional(),
    }),
  ),
});

export const similarRequest = fileRequest.extend({ size: count(1, 50).default(10) });

export const similarResponse = z.object({
  results: z.array(
    z.object({ ...fileFacts, similarity: z.number().describe('The share of identifiers in common, from 0 to 1') }),
  ),
});

export type FileRequest = z.output<typeof fileRequest>;
export type FileResponse = z.output<typeof fileResponse>;
export type TreeRequest = z.output<typeof treeRequest>;
export type TreeResponse = z.output<typeof treeResponse>;
export type RefsResponse = z.output<typeof refsResponse>;
export type SuggestResponse = z.output<typeof suggestResponse>;
export type SimilarResponse = z.output<typeof similarResponse>;
