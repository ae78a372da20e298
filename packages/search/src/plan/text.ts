import { foldCase } from '@freshet/core';
import { findsWordForms, readsContent } from '../matching/examine.ts';
import { spansLines } from '../matching/expression.ts';
import { globTarget, globToExpression } from '../matching/glob.ts';
import { requiredLiterals, strengthOf } from '../matching/required-literals.ts';
import type { Kind, TextTerm } from '../query/tree.ts';
import { allOf, anyOf, type Clause, EVERYTHING, matchesWhole, NOTHING, startsWith, wildcard } from './clauses.ts';
import { longPathClause } from './long-paths.ts';
import { nearEachOther, type SubstringClause, substringClause, type TrigramField } from './substring.ts';
import { symbolClause } from './symbols.ts';

/** The engine builds an automaton for a wildcard, and refuses a long one. */
const MAX_WILDCARD_LENGTH = 200;
/** Keeps an expression with many alternatives well under the engine's 1,024 clauses. */
const MAX_NARROWING_LITERALS = 64;

/** When not `exact`, the clause matches all that the term does and more. */
export function textClause(term: TextTerm, kinds: readonly Kind[]): SubstringClause {
  const { pattern } = term;
  if (term.field === 'symbol') {
    const { clause, exact } = symbolClause(term);
    const written = pattern.type === 'expression' ? narrowing(pattern.source, ['content']) : EVERYTHING;
    return { clause: allOf([clause, written]), exact };
  }
  if (pattern.type === 'glob') return { clause: globClause(term, pattern.glob), exact: true };
  const fields = fieldsOf(term, kinds);
  if (pattern.type === 'expression') {
    // A sent document's name need not be a part of its path.
    const sent = term.field === 'file' ? { exists: { field: 'sent_id' } } : NOTHING;
    return { clause: anyOf([narrowing(pattern.source, fields, !spansLines(pattern.source)), sent]), exact: false };
  }
  const folded = foldCase(pattern.text);
  const caseless = !term.caseSensitive || !/[^ -@[-`{-~\t]/.test(pattern.text);
  if (term.field === 'file') {
    const clause = wildcard('filename_folded', '*', [...folded].slice(0, MAX_WILDCARD_LENGTH).join(''), '*');
    return { clause, exact: caseless && folded.length <= MAX_WILDCARD_LENGTH };
  }
  const substrings = fields.map((field) => substringClause(field, folded));
  const wordForms =
    kinds.includes('commit') && findsWordForms(term) ? { match_phrase: { message: pattern.text } } : NOTHING;
  return {
    clause: anyOf([...substrings.map(({ clause }) => clause), wordForms, fromRoot(term, pattern.text)]),
    exact: caseless && substrings.every(({ exact }) => exact),
  };
}

/** Paths are stored without a leading slash, and yet `path:/src/a` should find `src/a.ts`. */
export function fromRoot({ field, caseSensitive }: TextTerm, text: string): Clause {
  if (field !== 'path' || !/^\/./.test(text) || text.length > MAX_WILDCARD_LENGTH) return NOTHING;
  return caseSensitive ? startsWith('path', text.slice(1)) : startsWith('path_folded', foldCase(text.slice(1)));
}

function fieldsOf(term: TextTerm, kinds: readonly Kind[]): TrigramField[] {
  const hasPath = term.field !== 'content' && kinds.some((kind) => kind !== 'commit');
  return [...(readsContent(term) ? ['content' as const] : []), ...(hasPath ? ['path_trigrams' as const] : [])];
}

function narrowing(source: string, fields: TrigramField[], isOnOneLine = false): Clause {
  const choices = requiredLiterals(source);
  let literals = 0;
  // Below three characters a literal is a prefix query, which costs more than it rules out beside a longer one.
  const used = choices.filter((choice, index) => {
    literals += choice.length;
    return index === 0 || (strengthOf(choice) >= 3 && literals <= MAX_NARROWING_LITERALS);
  });
  if (used.length === 0) return fields.length > 0 ? EVERYTHING : NOTHING;
  const near = isOnOneLine ? nearEachOther(used.filter((choice) => choice.length === 1).flat()) : EVERYTHING;
  return anyOf(
    fields.map((field) =>
      allOf([
        ...used.map((choice) => anyOf(choice.map((text) => substringClause(field, text).clause))),
        field === 'content' ? near : EVERYTHING,
      ]),
    ),
  );
}

function globClause({ field, caseSensitive }: TextTerm, glob: string): Clause {
  const { target, glob: whole } = globTarget(field, glob);
  const usual = caseSensitive
    ? matchesWhole(target, globToExpression(whole))
    : matchesWhole(`${target}_folded`, globToExpression(foldCase(whole)));
  return anyOf([usual, target === 'path' ? longPathClause(whole) : NOTHING]);
}
