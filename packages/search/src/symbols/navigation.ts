// A file's outline, and a name's definitions and references, nearest first.
import { FreshetError, foldCase, type RawPath, type Repository, sha256 } from '@freshet/core';
import {
  type Definition,
  definitionsOf,
  type FileDocument,
  hasParser,
  identifiersOf,
  lacksSymbols,
  SPELLED,
} from '@freshet/documents';
import { z } from 'zod';
import { gapNotices, unparsedNotice } from '../advice/symbols.ts';
import { type Place, readFile } from '../browse/file.ts';
import { allOf, anyOf, type Clause, equals, noneOf } from '../plan/clauses.ts';
import { type Plan, planOf } from '../plan/plan.ts';
import { rankingBoosts } from '../plan/ranking.ts';
import { type IndexedRef, refsOf } from '../plan/refs.ts';
import { substringClause } from '../plan/substring.ts';
import { definingAsWritten, symbolClause } from '../plan/symbols.ts';
import { languageTypeOf } from '../query/languages.ts';
import { enforceLimit, LIMITS } from '../query/limits.ts';
import { splitName, symbolTerm } from '../query/symbols.ts';
import { and, type TextTerm } from '../query/tree.ts';
import { countEach } from '../run/counts.ts';
import { CONTENT_FIELDS, FACT_FIELDS, type Found, fetchDocuments, groupsOf, type Position } from '../run/documents.ts';
import { list } from '../run/listing.ts';
import { runTask, type Searcher } from '../run/searcher.ts';
import type { Occurrence, Sought } from './occurrences.ts';
import { findOrigin, type Met, type Nearness, type Origin, qualifierAt, surroundingsOf } from './origin.ts';

export interface Outline {
  symbols: Definition[];
  language: string | null;
  /** Why some or all are missing. */
  notice: string | null;
}

export interface UsesRequest extends Met {
  /** It may have its container in front. */
  name: string;
  size: number;
  cursor?: string;
}

/** A line that defines a name, or refers to it. */
export interface Use extends Occurrence {
  repository: Repository;
  source: FileDocument;
  ref: IndexedRef;
  nearness: Nearness;
}

export interface Uses {
  uses: Use[];
  next: string | null;
  /** The time ran out before the page was full. */
  partial: boolean;
  notices: string[];
}

/** One walk over the files that `holding` selects. */
interface Pass {
  sought: Sought;
  holding: Clause;
  /** With this notice it is made only when the first has found nothing. */
  fallback?: string;
}

/** Where a page starts: in which pass over the files, after which file, and how far into the one with this id. */
interface Bookmark {
  pass: number;
  after?: Position;
  id?: string;
  skip: number;
}

const LISTING_SIZE = 500;
const GROUP_BYTES = 2 * 2 ** 20;
const GROUP_SIZE = 25;
const SCANNED_FIELDS = [...CONTENT_FIELDS, 'spans'];
const UNKNOWN_PLACE = 'The file in which you met the name is not indexed, so its imports do not count for the order.';
const LACKS = {
  pending: 'This file is waiting for the parser.',
  failed: 'The parser failed on this file.',
  'too-large': 'This file is too large to have all its definitions listed.',
};

export async function listSymbols(searcher: Searcher, place: Place, path: RawPath): Promise<Outline> {
  const fields = [...FACT_FIELDS, 'definitions', 'parser_version', 'parser_problem'];
  const { source } = await readFile(searcher, place, path, fields);
  return { symbols: definitionsOf(source), language: source.language ?? null, notice: outlineNotice(source) };
}

function outlineNotice(source: FileDocument): string | null {
  if (source.skipped) return 'The text of this file is not indexed.';
  if (!hasParser(source.language)) return unparsedNotice([source.language ?? 'files of this kind']);
  const lack = lacksSymbols(source);
  return lack && LACKS[lack];
}

/** In the letter case as typed, or else in any. */
export async function findDefinitions(searcher: Searcher, request: UsesRequest): Promise<Uses> {
  const text = checkedName(request.name);
  const origin = await findOrigin(searcher, request);
  const anyCase = symbolTerm({ type: 'literal', text, bare: false });
  const passOf = (term: TextTerm): Pass => ({
    sought: { lines: 'definitions', term },
    holding: symbolClause(term).clause,
  });
  const found = await findUses(searcher, request, origin, [
    passOf({ ...anyCase, caseSensitive: true }),
    { ...passOf(anyCase), fallback: `Nothing defines ${text} in that letter case, so any other is shown.` },
  ]);
  const isEmpty = found.uses.length === 0 && found.next === null;
  if (!request.cursor) found.notices.push(...(await gapNotices(searcher, origin.scope, [anyCase], isEmpty)));
  return found;
}

/** Whole identifiers in the letter case as typed, less the definitions. Those in comments and strings come last. */
export async function findReferences(searcher: Searcher, request: UsesRequest): Promise<Uses> {
  const text = checkedName(request.name);
  const origin = await findOrigin(searcher, request);
  const name = await referredName(searcher, origin, text);
  // Only a spelled file is known to have all its words listed.
  const asWord = anyOf([allOf(identifiersOf(name).map((word) => equals('words', word))), noneOf(SPELLED)]);
  const holding = allOf([asWord, substringClause('content', foldCase(name)).clause]);
  return findUses(searcher, request, origin, [
    { sought: { lines: 'code', name, typed: text }, holding },
    { sought: { lines: 'mentions', name, typed: text }, holding },
  ]);
}

/** The last part of `text`, unless something is defined under all of it, as `#size` and a shell's `log::info` are. */
async function referredName(searcher: Searcher, { scope }: Origin, text: string): Promise<string> {
  const { name } = splitName(text);
  const [defined] = await countEach(searcher, ['file'], scope, name === text ? [] : [definingAsWritten(text)]);
  return defined ? text : name;
}

function checkedName(given: string): string {
  const name = given.trim();
  enforceLimit('The length of a name', name.length, LIMITS.globLength, 'characters');
  if (/^\S+$/.test(name)) return name;
  throw new FreshetError('invalid', 'A name is one word, such as send_file, Flask.run or io::Error.');
}

async function findUses(searcher: Searcher, request: UsesRequest, origin: Origin, passes: [Pass, Pass]): Promise<Uses> {
  const { size, cursor, ...asked } = request;
  const question = sha256(
    JSON.stringify([passes[0].sought.lines, asked.name, asked.repository, asked.branch, asked.path]),
  );
  const fingerprint = question.toString('base64url', 0, 6);
  const start = cursor ? decodeBookmark(fingerprint, cursor) : { pass: 0, skip: 0 };
  const { name, qualifiers } = splitName(asked.name.trim());
  const qualifier = qualifiers.at(-1) ?? qualifierAt(origin, asked.line, name);
  const { boosts, nearnessOf } = await surroundingsOf(
    searcher,
    origin,
    allOf([origin.scope, passes[1].holding]),
    qualifier,
  );
  const ranked =
    passes[0].sought.lines === 'definitions' ? [symbolTerm({ type: 'literal', text: name, bare: false })] : [];
  const everything = await planOf(and([]), searcher.readable);
  const plan = { ...everything, boosts: [...boosts, ...rankingBoosts(ranked, ['file'])] };

  const uses: Use[] = [];
  let notice: string | undefined;
  const deadline = performance.now() + searcher.settings.checkSeconds * 1000;
  const endAt = (next: Bookmark | null, partial: boolean): Uses => ({
    uses,
    next: next && Buffer.from(JSON.stringify({ fingerprint, ...next })).toString('base64url'),
    partial,
    notices: [
      ...(asked.path && !origin.file && !cursor ? [UNKNOWN_PLACE] : []),
      ...(notice && uses.length > 0 && !cursor ? [notice] : []),
      ...(partial ? ['The time ran out before this page was full. The next one carries on.'] : []),
    ],
  });
  for (const [pass, { sought, holding, fallback }] of passes.entries()) {
    if (pass < start.pass || (fallback && pass > start.pass && (uses.length > 0 || cursor))) continue;
    notice = fallback;
    const files = { ...plan, filter: allOf([origin.scope, holding]) };
    const from = pass === start.pass ? start : { pass, skip: 0 };
    const scanning = { sought, from, limit: size + 1, metIn: origin.file?.source.id, metAt: asked.line };
    let after = from.after;
    for await (const { found, position, skip, occurrences } of scanFiles(searcher, files, scanning)) {
      const { repository, source } = found;
      const ref =
        (repository === origin.place?.repository && origin.place.ref) || (refsOf(repository)[0] as IndexedRef);
      const taken = occurrences.slice(0, size - uses.length);
      uses.push(
        ...taken.map((occurrence) => ({ ...occurrence, repository, source, ref, nearness: nearnessOf(source) })),
      );
      if (taken.length < occurrences.length)
        return endAt({ pass, after, id: source.id, skip: skip + taken.length }, false);
      after = position;
      if (performance.now() > deadline) return endAt({ pass, after, skip: 0 }, uses.length < size);
    }
  }
  return endAt(null, false);
}

interface Scanning {
  sought: Sought;
  from: Bookmark;
  /** Of the lines from one file. */
  limit: number;
  metIn?: string;
  metAt?: number;
}

interface Scanned {
  found: Omit<Found<FileDocument>, 'text'>;
  position: Position;
  skip: number;
  occurrences: Occurrence[];
}

/** The plan's files in order, each with the lines that are sought. */
async function* scanFiles(searcher: Searcher, plan: Plan, scanning: Scanning): AsyncGenerator<Scanned> {
  const { sought, from, limit, metIn, metAt } = scanning;
  for (let after = from.after; ; ) {
    const { candidates, isLast } = await list(searcher, plan, { sort: 'relevance', after, size: LISTING_SIZE });
    for (const group of groupsOf(candidates, GROUP_BYTES, GROUP_SIZE)) {
      const byId = (await fetchDocuments(searcher, ['file'], group, SCANNED_FIELDS)) as Map<
        string,
        Found<FileDocument>
      >;
      for (const { id, position } of group) {
        const found = byId.get(id);
        if (!found) continue;
        const { definitions, spans, ...facts } = found.source;
        const { path, language } = facts;
        const skip = id === from.id ? from.skip : 0;
        const isProse = languageTypeOf(language ?? '') === 'prose';
        const file = { path, language, isProse, definitions, spans, skip, metAt: id === metIn ? metAt : undefined };
        const deadline = performance.now() + searcher.settings.timeoutSeconds * 1000;
        const task = { type: 'scan', file: { ...file, text: found.text }, sought, limit } as const;
        const scanned = await runTask(searcher, task, deadline);
        if (!scanned) throw new FreshetError('unavailable', `The time ran out while reading ${path}. Try again.`);
        const source = { ...facts, ...{ text: undefined } };
        yield { found: { source, repository: found.repository }, position, skip, ...scanned };
      }
    }
    if (isLast) return;
    after = candidates.at(-1)?.position;
  }
}

function decodeBookmark(fingerprint: string, cursor: string): Bookmark {
  const schema = z.object({
    fingerprint: z.literal(fingerprint),
    pass: z.int().min(0).max(1),
    after: z.tuple([z.int(), z.int(), z.string()]).optional(),
    id: z.string().optional(),
    skip: z.int().min(0),
  });
  try {
    return schema.parse(JSON.parse(Buffer.from(cursor, 'base64url').toString()));
  } catch {
    throw new FreshetError('invalid', 'The cursor is not a `next` of this name and place. Start from the first page.');
  }
}
