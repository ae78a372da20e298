import { PHRASE_GAP, PHRASE_SEPARATOR } from '@freshet/documents';
import { allOf, anyOf, type Clause, EVERYTHING, noneOf, startsWith } from './clauses.ts';

export type TrigramField = 'content' | `${'path' | 'author' | 'committer'}_trigrams` | 'spellings' | 'path_spellings';

export interface SubstringClause {
  clause: Clause;
  /** When false, the clause looks for parts of the text only, and its hits need a check. */
  exact: boolean;
}

/**
 * A phrase reads a trigram's positions once for each time that it has the trigram, and no time-out stops it within a
 * file: `0,` 200 times over costs a second for one file of zeros.
 */
const MAX_REPEATS = 16;
const MAX_TRIGRAMS = 256;

/** Up to here, overlapping trigrams rule out enough files to pay for the further positions. */
const OVERLAP_LENGTH = 8;

/** A text of several lines is narrowed by this many, the longest ones. */
const NARROWING_LINES = 4;

/** Finds a text, already folded and not empty, anywhere in a trigram field. */
export function substringClause(field: TrigramField, folded: string): SubstringClause {
  if (field !== 'content' || !folded.includes('\n')) return phraseClause(field, folded);
  // The content has each of a file's lines, but a repeated one only in its first place.
  const lines = [...new Set(folded.split('\n'))].sort((a, b) => b.length - a.length).slice(0, NARROWING_LINES);
  const clauses = lines.filter((line, index) => index === 0 || line.length >= 3);
  return { clause: allOf(clauses.map((line) => phraseClause(field, line || '\n').clause)), exact: false };
}

/** Nearly all source files keep to this length of a line. */
const SHORT_LINE = 160;

/** Matches every file that has these folded texts on one line. It rules out those that have them only far apart. */
export function nearEachOther(texts: string[]): Clause {
  const starts = new Set(texts.map((text) => [...text].slice(0, OVERLAP_LENGTH).join('')));
  const intervals = [...starts].flatMap((start) => {
    const characters = [...start];
    const query = characters.slice(2).map((_, index) => characters.slice(index, index + 3).join(''));
    const match = { query: query.join(PHRASE_SEPARATOR), analyzer: 'listed_trigrams', ordered: true, max_gaps: 0 };
    return query.length > 0 ? [{ match }] : [];
  });
  if (intervals.length < 2) return EVERYTHING;
  const near = { intervals: { content: { all_of: { intervals, max_gaps: SHORT_LINE } } } };
  return anyOf([noneOf({ range: { longest_line: { lte: SHORT_LINE } } }), near]);
}

function phraseClause(field: TrigramField, folded: string): SubstringClause {
  const characters = [...folded];
  if (characters.length < 3) return { clause: startsWith(field, folded), exact: true };
  const last = characters.length - 3;
  // Every third trigram and the last one cover the text, and their distances pin it down.
  const step = characters.length <= OVERLAP_LENGTH ? 1 : 3;
  const repeats = new Map<string, number>();
  const tokens: string[] = [];
  for (let position = 0; tokens.length <= last; position = Math.min(position + step, last)) {
    const trigram = characters.slice(position, position + 3).join('');
    const count = (repeats.get(trigram) ?? 0) + 1;
    if (count > MAX_REPEATS || position >= MAX_TRIGRAMS * step) break;
    repeats.set(trigram, count);
    while (tokens.length < position) tokens.push(PHRASE_GAP);
    tokens.push(trigram);
  }
  return {
    clause: { match_phrase: { [field]: { query: tokens.join(PHRASE_SEPARATOR), analyzer: 'listed_trigrams' } } },
    exact: tokens.length > last,
  };
}
