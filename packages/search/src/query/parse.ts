import { FreshetError } from '@freshet/core';
import { expressionProblem } from '../matching/expression.ts';
import { textTerm } from './filters.ts';
import { enforceLimit, LIMITS, limitExpressions } from './limits.ts';
import { type Token, tokenize } from './tokens.ts';
import { and, mapTerms, not, or, type Term, type Tree, termsOf } from './tree.ts';

/** Takes any text. It refuses only an empty query, one over a limit, and a malformed expression. */
export function parseQuery(query: string, now: number = Date.now()): Tree {
  enforceLimit('The length of the query', query.length, LIMITS.queryLength, 'characters');
  const tokens = tokenize(query, now);
  if (tokens.length === 0) throw new FreshetError('invalid', 'The query is empty. Give some text or a filter.');
  const { rest, caseSensitive } = takeOptions(tokens);
  const tree = parseAlternatives(rest, 0);
  const terms = termsOf(tree);
  enforceLimit('The query', terms.length, LIMITS.terms, 'terms');
  limitExpressions(terms.flatMap(sourcesOf));
  for (const term of terms) validate(term);
  return mapTerms(tree, (term) => (term.type === 'text' ? { ...term, caseSensitive } : term));
}

function takeOptions(tokens: Token[]): { rest: Token[]; caseSensitive: boolean } {
  const rest: Token[] = [];
  let caseSensitive = false;
  for (const token of tokens) {
    if (token.type !== 'case') {
      rest.push(token);
      continue;
    }
    const negated = rest.at(-1)?.type === 'minus' || isOperator(rest.at(-1), 'NOT');
    if (negated || isOperator(rest.at(-1), 'AND')) rest.pop();
    caseSensitive = token.sensitive !== negated;
  }
  if (tokens[0]?.type === 'case' && isOperator(rest[0], 'AND')) rest.shift();
  return { rest, caseSensitive };
}

function parseAlternatives(tokens: Token[], depth: number): Tree {
  const alternatives: Tree[] = [];
  let parts: Tree[] = [];
  while (startsOperand(tokens[0])) {
    if (parts.length > 0 && takeOperator(tokens, 'OR')) {
      alternatives.push(and(parts));
      parts = [];
    } else if (parts.length > 0) takeOperator(tokens, 'AND');
    parts.push(parseOperand(tokens, depth));
  }
  return or([...alternatives, and(parts)]);
}

function parseOperand(tokens: Token[], depth: number): Tree {
  enforceLimit('The nesting of the query', depth, LIMITS.nesting, 'levels');
  if (takeOperator(tokens, 'NOT')) return not(parseOperand(tokens, depth + 1));
  const token = tokens.shift();
  if (token?.type === 'minus') return not(parseOperand(tokens, depth + 1));
  if (token?.type === 'term') return token.term;
  // An operator with nothing to operate on is a word like any other.
  if (token?.type === 'operator') return { ...textTerm('any', { form: 'word', text: token.word }), span: token.span };
  enforceLimit('The nesting of the query', depth + 1, LIMITS.nesting, 'levels');
  const group = parseAlternatives(tokens, depth + 1);
  tokens.shift();
  return group;
}

function takeOperator(tokens: Token[], word: string): boolean {
  const applies = isOperator(tokens[0], word) && startsOperand(tokens[1]);
  if (applies) tokens.shift();
  return applies;
}

function isOperator(token: Token | undefined, word: string): boolean {
  return token?.type === 'operator' && token.word === word;
}

function startsOperand(token: Token | undefined): boolean {
  return token !== undefined && token.type !== 'close';
}

function sourcesOf(term: Term): string[] {
  return term.type === 'text' && term.pattern.type === 'expression' ? [term.pattern.source] : [];
}

function validate(term: Term): void {
  if ('glob' in term && term.glob)
    enforceLimit('The length of a glob', term.name.length, LIMITS.globLength, 'characters');
  if (term.type === 'author' || term.type === 'committer') {
    enforceLimit('The length of a name', term.text.length, LIMITS.globLength, 'characters');
  }
  if (term.type !== 'text') return;
  const { pattern } = term;
  if (pattern.type === 'glob')
    enforceLimit('The length of a glob', pattern.glob.length, LIMITS.globLength, 'characters');
  if (pattern.type === 'expression') checkExpression(pattern.source, (term.span?.[1] ?? 0) - 1 - pattern.source.length);
}

/** Refuses a malformed expression whose source stands at `start` in the query. */
export function checkExpression(source: string, start: number): void {
  const problem = expressionProblem(source);
  if (!problem) return;
  const position = start + problem.offset;
  throw new FreshetError(
    'invalid',
    `The expression is malformed at position ${position}: ${problem.description}. To find it as text, put it in quotes.`,
    { extensions: { position } },
  );
}
