import { SORT_FIELDS } from '@freshet/search';
import { z } from 'zod';

const MAX_DOCUMENTS = 10_000;

/** ASP.NET reads a property's name in any letter case, so clients differ in how they write it. */
function anyCase<Shape extends z.ZodObject>(schema: Shape): z.ZodType<z.output<Shape>> {
  const names = new Map(Object.keys(schema.shape).map((name) => [name.toLowerCase(), name]));
  return z.preprocess((value) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [names.get(name.toLowerCase()) ?? name, item]),
    );
  }, schema);
}

function text(min: 0 | 1, max: number): z.ZodString {
  const error = `accepts text of ${min} to ${max} characters`;
  return z.string({ error }).min(min, { error }).max(max, { error });
}

const sentFields = z.looseObject(
  {
    id: text(1, 4096).describe('The same id replaces, also under another repository'),
    owner: text(1, 255),
    repository: text(1, 255).regex(/^[^/]*$/, 'accepts no "/": all before the last one is the owner'),
    filename: text(1, 1024),
    path: text(1, 4096),
    commitHash: text(0, 255),
    content: z.string({ error: 'accepts text or null' }).nullish(),
    permalink: text(0, 8000).refine((link) => !isScript(link), 'accepts no link that runs a script'),
    latestCommitDate: z
      .union([z.iso.datetime({ offset: true, local: true }), z.iso.date()], {
        error: 'accepts an ISO 8601 time or date',
      })
      .describe('UTC unless it has an offset'),
  },
  { error: 'accepts an object' },
);

function isScript(link: string): boolean {
  return URL.canParse(link) && ['javascript:', 'data:', 'vbscript:'].includes(new URL(link).protocol);
}

export const SENT_FIELDS: string[] = Object.keys(sentFields.shape);
export const sentDocumentSchema = anyCase(sentFields);
export type SentDocument = z.output<typeof sentFields>;

export function batchOf<Item extends z.ZodType>(item: Item): z.ZodArray<Item> {
  return z
    .array(item, { error: 'accepts a JSON array of documents' })
    .max(MAX_DOCUMENTS, { error: `is over the limit of ${MAX_DOCUMENTS} documents` });
}

export const indexDocumentsResponse = z.object({
  stored: z.number().describe('Documents with distinct ids. Of several with one id, the last is kept'),
  ignoredFields: z.array(z.string()).describe('Fields that were sent and are not kept'),
});

export const deleteDocumentsResponse = z.object({ deleted: z.number() });

const ORDERS = new Map([
  ['asc', 'Asc'],
  ['1', 'Asc'],
  ['desc', 'Desc'],
  ['2', 'Desc'],
]);

const sortField = z.enum(SORT_FIELDS, { error: `accepts ${SORT_FIELDS.join(', ')}` });
const sortOrder = z.enum(['Asc', 'Desc'], { error: 'accepts Asc, Desc, 1 or 2' });

const sortKey = z.object({
  field: z.preprocess(
    (name) => SORT_FIELDS.find((field) => field.toLowerCase() === String(name).toLowerCase()),
    sortField,
  ),
  order: z
    .preprocess((order) => ORDERS.get(String(order ?? 'asc').toLowerCase()), sortOrder)
    .default('Asc')
    .describe('In any letter case, or 1 or 2'),
});

const offset = z.int({ error: 'accepts a whole number' }).min(0, { error: 'accepts no negative number' });

export const searchDocumentsRequest = anyCase(
  z.object({
    query: z.string({ error: 'is required: the query' }).describe("In Lucene's query-string syntax"),
    from: offset.default(0),
    size: offset.default(10).describe('`from + size` is at most 10,000'),
    sort: z.array(anyCase(sortKey)).max(20).nullish().describe('None means relevance'),
  }),
);

export const searchDocumentsResponse = z.object({
  query: z.string(),
  from: z.number(),
  size: z.number(),
  total: z.number(),
  totalIsExact: z.boolean().describe('False when the time ran out while counting for a wildcard or an expression'),
  tookInMilliseconds: z.number(),
  sort: z.array(z.object({ field: sortField, order: sortOrder })),
  results: z.array(
    z.object({
      Id: z.string().describe("The id that was sent, or Freshet's own for a file from git"),
      owner: z.string(),
      repository: z.string(),
      path: z.string(),
      filename: z.string(),
      permalink: z.string(),
      latestCommitDate: z.string(),
      content: z
        .array(z.object({ lineNo: z.number(), content: z.string(), isHighlight: z.boolean() }))
        .describe('The first matching line and two on each side. Empty when only a name matched'),
    }),
  ),
});

export type SearchDocumentsResponse = z.output<typeof searchDocumentsResponse>;
