import { posix } from 'node:path';
import { foldCase } from '@freshet/core';
import { type Category, categoryOf, identifiersOf, stemOf, symbolKeys } from '@freshet/documents';
import { CALLABLE_KINDS, TYPE_KINDS } from '../matching/definitions.ts';
import { requiredLiterals } from '../matching/required-literals.ts';
import { isName, nameIn } from '../query/symbols.ts';
import { type Kind, seeksText, type Term, type TextTerm } from '../query/tree.ts';
import { allOf, anyOf, boost, type Clause, equals, NOTHING, noneOf, oneOf } from './clauses.ts';
import { substringClause } from './substring.ts';
import { defining, definingAsWritten } from './symbols.ts';

// Only whole points for a document's own fields. BM25's statistics would tell of private documents, and would move
// the scores under a cursor whenever the index changes.

/** Far enough apart that no points for a term lift a file out of its tier. Minified files get none. */
const CATEGORY_POINTS: [Category, number][] = [
  ['source', 8012],
  ['prose', 8000],
  ['test', 6000],
  ['vendored', 4000],
  ['generated', 2000],
];

/** Each is above all that the tiers and the terms can earn, and above those before it together. */
export const LEAD_POINTS = { mentionedPlace: 32_000, typedText: 64_000, place: 128_000 };

const POINTS = { declared: 32, fileName: 30, wholeWord: 24, partOfFileName: 6, partOfDeclared: 2 };

/** For a query of one name, in which each is above all that follow it and those of `POINTS` together. */
const DEFINITION_POINTS = { asTyped: 800, type: 400, callable: 200, withBody: 100, any: 100 };
/** Lifts a definition in a test, vendored or generated file above the tiers. */
export const LIFT_POINTS = 10_000;

const MAX_RANKED_TERMS = 6;
const MAX_WORDS_IN_TERM = 4;
const MAX_RANKED_LENGTH = 200;

export function rankingBoosts(terms: readonly TextTerm[], kinds: readonly Kind[]): Clause[] {
  const texts = [...new Set(terms.flatMap(textsOf))]
    .filter((text) => text.length <= MAX_RANKED_LENGTH)
    .slice(0, MAX_RANKED_TERMS);
  const ofCommits = texts.map((text) => boost(POINTS.wholeWord, { match_phrase: { message: text } }));
  const ofFiles = [
    ...CATEGORY_POINTS.map(([category, points]) => boost(points, equals('role', category))),
    ...texts.flatMap(termBoosts),
    ...definitionBoosts(soleName(terms)),
    // `queue events` is also a way to ask for `QueueEvents`.
    ...(texts.length > 1 ? nameBoosts(texts.join('')) : []),
  ];
  return [...(kinds.includes('commit') ? ofCommits : []), ...(kinds.some((kind) => kind !== 'commit') ? ofFiles : [])];
}

/** As much of the ranking as needs no text, for a search that reads its files in the order of the results. */
export function pointsOfPath(terms: readonly TextTerm[]): (path: string) => number {
  const stems = new Set(terms.flatMap(textsOf).map(stemOf));
  const tiers = new Map(CATEGORY_POINTS);
  return (path) =>
    (tiers.get(categoryOf(path, '')) ?? 0) + (stems.has(stemOf(posix.parse(path).name)) ? POINTS.fileName : 0);
}

/** Puts first what holds the query as it was typed. */
export function typedBoost(text: string): Clause {
  return boost(LEAD_POINTS.typedText, substringClause('content', foldCase(text)).clause);
}

/** The name that a query is after, when it seeks nothing else. A word's synonyms stand in its place. */
function soleName(terms: readonly TextTerm[]): string | undefined {
  const [first, ...others] = terms.filter(seeksText);
  if (!first || others.some((term: Term) => !term.span || term.span !== (first as Term).span)) return undefined;
  const isWord = first.pattern.type === 'literal' && isName(first.pattern.text);
  return isWord || first.field === 'symbol' ? nameIn(first) : undefined;
}

function definitionBoosts(name: string | undefined): Clause[] {
  if (name === undefined) return [];
  return [
    boost(DEFINITION_POINTS.asTyped, definingAsWritten(name)),
    boost(DEFINITION_POINTS.type, defining(name, TYPE_KINDS)),
    boost(DEFINITION_POINTS.callable, allOf([defining(name, CALLABLE_KINDS), noneOf(defining(name, TYPE_KINDS))])),
    boost(
      DEFINITION_POINTS.withBody,
      allOf([defining(name), noneOf(equals('symbol_keys', symbolKeys.declared(name)))]),
    ),
    boost(DEFINITION_POINTS.any, defining(name)),
  ];
}

/**
 * For a query of one name: the source files that define it, and the files whose definitions come first
 * when there is no such file. A name without capitals may be lazy typing for a type or a function.
 */
export function liftOf(terms: readonly TextTerm[]): { unless: Clause; lifted: Clause } | undefined {
  const name = soleName(terms);
  const isQuoted = terms.some(({ field, pattern }) => field === 'any' && pattern.type === 'literal' && !pattern.bare);
  if (name === undefined || isQuoted) return undefined;
  const inAnyCase = /\p{Lu}/u.test(name) ? NOTHING : defining(name, [...TYPE_KINDS, ...CALLABLE_KINDS]);
  const defines = anyOf([definingAsWritten(name), inAnyCase]);
  return {
    unless: allOf([defines, equals('role', 'source')]),
    lifted: allOf([defines, noneOf(equals('role', 'minified'))]),
  };
}

function textsOf(term: TextTerm): string[] {
  const { pattern } = term;
  if (term.field === 'symbol') return [nameIn(term) ?? []].flat();
  if (pattern.type === 'glob') return [];
  if (pattern.type === 'literal') return [pattern.text];
  return requiredLiterals(pattern.source).flatMap((choice) => (choice.length === 1 ? choice : []));
}

function termBoosts(text: string): Clause[] {
  const words = identifiersOf(text).slice(0, MAX_WORDS_IN_TERM);
  if (words.length === 0) return [];
  return [
    ...nameBoosts(text),
    boost(POINTS.wholeWord, allOf(words.map((word) => equals('words', word)))),
    boost(POINTS.partOfFileName, oneOf('name_parts', words)),
    boost(POINTS.partOfDeclared, oneOf('symbol_parts', words)),
  ];
}

function nameBoosts(text: string): Clause[] {
  const name = text.slice(text.lastIndexOf('/') + 1);
  // In `class Worker` and `queue.add(` the last identifier is the one that is sought.
  const sought = identifiersOf(text).slice(-1);
  return [
    boost(POINTS.declared, oneOf('symbols', sought)),
    boost(POINTS.fileName, anyOf([equals('stem', stemOf(name)), equals('filename_folded', foldCase(name))])),
  ];
}
