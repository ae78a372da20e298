// Letter case and whole words, which the engine decides for the files that are spelled.
import { isListedWord, spellingOf } from '@freshet/documents';
import type { TextTerm } from '../query/tree.ts';
import { anyOf, type Clause, equals } from './clauses.ts';
import { type SubstringClause, substringClause } from './substring.ts';

/** A word of ASCII, or a choice of some, with or without `\b` on each side. */
const WORDS = /^(\\b)?(?:(\w+)|\((?:\?:)?(\w+(?:\|\w+)*)\))(\\b)?$/;
const MAX_CHOICES = 8;

const FIELDS = {
  content: { trigrams: 'content', spellings: 'spellings', words: 'words' },
  path: { trigrams: 'path_trigrams', spellings: 'path_spellings', words: 'path_words' },
} as const;

/** Undefined when the term needs a check even in those files. */
export function spelledClause(term: TextTerm): Clause | undefined {
  const { field, caseSensitive } = term;
  const choices = choicesOf(term);
  if (!choices || choices.length > MAX_CHOICES || (field !== 'any' && field !== 'content' && field !== 'path'))
    return undefined;
  const places = field === 'any' ? Object.values(FIELDS) : [FIELDS[field]];
  const clauses = places.flatMap((place) =>
    choices.map((choice): SubstringClause => {
      if (caseSensitive) return substringClause(place.spellings, spellingOf(choice));
      const [folded, word] = [choice.toLowerCase(), choice.toLowerCase().trim()];
      if (folded === word) return substringClause(place.trigrams, word);
      return { clause: equals(place.words, word), exact: folded === ` ${word} ` && isListedWord(word) };
    }),
  );
  return clauses.every(({ exact }) => exact) ? anyOf(clauses.map(({ clause }) => clause)) : undefined;
}

/** The texts of which the term seeks any, with a space for each `\b`. */
function choicesOf({ pattern }: TextTerm): string[] | undefined {
  if (pattern.type === 'literal') return /^\w+$/.test(pattern.text) ? [pattern.text] : undefined;
  if (pattern.type !== 'expression') return undefined;
  const choices: string[] = [];
  for (const part of pattern.source.includes('(') ? [pattern.source] : pattern.source.split('|')) {
    const [whole, before, word, words = word ?? '', after] = WORDS.exec(part) ?? [];
    if (whole === undefined) return undefined;
    choices.push(...words.split('|').map((one) => `${before ? ' ' : ''}${one}${after ? ' ' : ''}`));
  }
  return choices;
}
