// Divides a query into the question, which the model reads, and the conditions, which hold as in any search.
import { FreshetError } from '@freshet/core';
import {
  and,
  bareWordOf,
  enforceLimit,
  isOperator,
  LIMITS,
  parseQuery,
  partsOf,
  selectsRepositories,
  type Token,
  type Tree,
  type Wording,
  wordingOf,
} from '@freshet/search';
import { termsIn } from '../terms.ts';

export interface Question {
  text: string;
  /** The words that say something, as typed. */
  words: string[];
  /** Those as the index has them, each once. */
  terms: string[];
  conditions: Tree;
  wording: Wording;
}

/** Each costs the engine a count and two clauses. The model reads the whole question. */
const MAX_TERMS = 32;
/** `-v` is an option that is asked about, and no exclusion. */
const MIN_EXCLUDED_LENGTH = 3;

/** Many are rare in code, where they would count for much. */
const FILLERS = new Set(
  `a about an and anyone anything are as at be been but by can could did do does for from happen happened happens has have
  how i if in into is it its me my of on or our should so somebody someone something somewhere than that the their them
  then there these they this those to us was we were what when whenever where whether which who why will with would you
  your`.split(/\s+/),
);

/** The mark that ends a question is no part of a filter's value or of quoted text before it. */
const MARK_AFTER_CONDITION = /(\s-?[a-z]+:[^\s?]+|")\?+\s*$/i;

export function questionOf(asked: string): Question {
  enforceLimit('The length of the query', asked.length, LIMITS.queryLength, 'characters');
  const query = asked.replace(MARK_AFTER_CONDITION, '$1');
  const wording = wordingOf(query);
  // Only the parser knows why a query has no tokens.
  if (wording.tokens.length === 0) parseQuery(query);
  if (selectsRepositories(wording)) throw new FreshetError('invalid', 'A search by meaning takes no select:repo.');
  const parts = partsOf(wording.tokens);
  const isCondition = (part: Token[] | undefined): boolean => part !== undefined && !isWords(part);
  const joinsConditions = ([first]: Token[], index: number): boolean =>
    isOperator(first, 'OR') && isCondition(parts[index - 1]) && isCondition(parts[index + 1]);
  const typed = (some: Token[][]): string =>
    some.map((part) => query.slice(part[0]?.span[0], part.at(-1)?.span[1])).join(' ');
  const conditions = typed(parts.filter((part, index) => isCondition(part) || joinsConditions(part, index)));
  const text = typed(parts.filter((part, index) => (isWords(part) && !joinsConditions(part, index)) || isQuoted(part)));
  if (!/[\p{L}\p{N}]/u.test(text))
    throw new FreshetError('invalid', 'A search by meaning needs a question in words, beside any filters.');
  const words = (text.match(/[\p{L}\p{M}\p{N}_]+/gu) ?? []).filter((word) => !FILLERS.has(word.toLowerCase()));
  const terms = [...new Set(termsIn(words.join(' ')))].slice(0, MAX_TERMS);
  return { text, words, terms, wording, conditions: conditions ? parseQuery(conditions) : and([]) };
}

/** In a sentence, brackets and capitals are no operators. */
function isWords(part: Token[]): boolean {
  const words = part.filter(({ type }) => type === 'term' || type === 'option').map(bareWordOf);
  const excludes = part[0]?.type === 'minus' && words.join('').length >= MIN_EXCLUDED_LENGTH;
  return !excludes && !words.includes(undefined);
}

/** A file must have quoted text, which is a part of the question too. */
function isQuoted([token, ...rest]: Token[]): boolean {
  const term = token?.type === 'term' && rest.length === 0 ? token.term : undefined;
  return term?.type === 'text' && term.field === 'any' && term.pattern.type === 'literal';
}
