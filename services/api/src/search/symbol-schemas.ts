import { z } from 'zod';
import { where } from './browse-schemas.ts';
import { count, fileFacts, line, symbolKind } from './schemas.ts';

const path = z.string().optional();
const pathBytes = z.base64().optional().describe('In place of `path`, for one that is not UTF-8');
const notice = z.string().nullable().describe('What to tell the reader about this answer');

export const symbolsRequest = z.strictObject({ ...where, path, pathBytes });

export const symbolsResponse = z.object({
  symbols: z
    .array(
      z.object({
        name: z.string(),
        kind: symbolKind,
        line: z.number().describe('The line of the name, from 1'),
        column: z.number().describe('Where the name starts, in UTF-16 units from 0'),
        endLine: z.number(),
        container: z.string().nullable().describe('The definitions around it, outermost first and joined by dots'),
        declaration: z.boolean().describe('It has no body, as a prototype or an abstract method has none'),
      }),
    )
    .describe('In the order of the file'),
  language: z.string().nullable(),
  notice,
});

export const usesRequest = z.strictObject({
  name: z.string({ error: 'is required: a name' }).describe('Such as `run`, `Flask.run` or `io::Error`'),
  repository: z.string().optional().describe('Where the name was met, by name or id. What is near comes first'),
  branch: where.branch,
  path,
  pathBytes,
  line: count(1, 2 ** 31).optional(),
  size: count(1, 200).default(50).describe('Lines on a page'),
  cursor: z.string().optional().describe('`next` of the page before, with the same name and place'),
});

const use = z.object({
  ...fileFacts,
  ...line.pick({ text: true, ranges: true, textOffset: true, kind: true, container: true }).shape,
  line: z.number().describe('From 1'),
  nearness: z.enum(['file', 'import', 'repository', 'elsewhere']).describe('To the place where the name was met'),
  within: z.enum(['code', 'comment', 'string']).describe('Prose, such as Markdown, counts as a comment'),
});

export const usesResponse = z.object({
  results: z.array(use).describe('One for each line, nearest first'),
  next: z.string().nullable().describe("The next page's cursor; null on the last"),
  partial: z.boolean().describe('The time ran out before the page was full, and `next` carries on'),
  notice,
});

export type SymbolsResponse = z.output<typeof symbolsResponse>;
export type UsesResponse = z.output<typeof usesResponse>;
export type Use = z.output<typeof use>;
