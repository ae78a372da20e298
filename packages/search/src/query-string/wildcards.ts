import { RE2JS } from 're2js';
import { enforceLimit, LIMITS } from '../query/limits.ts';
import { unescaped } from './tokens.ts';

/** A term's literal runs and wildcards, in order. */
export type Pieces = ({ text: string } | '*' | '?')[];

const WORD_CHARACTER = /^[\p{L}\p{N}]/u;
const WORD_START = String.raw`(?:^|[^\pL\pN])`;
const WORD_END = String.raw`(?:$|[^\pL\pN]|(?-i:\p{Lu}))`;

export function piecesOf(raw: string): Pieces {
  return Array.from(raw.matchAll(/\*+|\?|(?:\\.|[^*?\\])+/gsu), ([piece]) => {
    if (piece === '?') return '?';
    return piece.startsWith('*') ? '*' : { text: unescaped(piece) };
  });
}

/** Undefined when there is a wildcard. */
export function textOf(pieces: Pieces): string | undefined {
  return pieces.every((piece) => typeof piece === 'object') ? pieces.map(({ text }) => text).join('') : undefined;
}

/** For a glob, and for the engine's wildcard query, which both take a backslash before any character. */
export function globOf(pieces: Pieces, star: '*' | '**'): string {
  const parts = pieces.map((piece) => {
    if (typeof piece === 'object') return piece.text.replace(/[*?[\]{}\\]/g, '\\$&');
    return piece === '*' ? star : '?';
  });
  const glob = parts.join('');
  enforceLimit('The length of a name or a wildcard', glob.length, LIMITS.globLength, 'characters');
  return glob;
}

/** Lucene matches a wildcard with whole words, which end at punctuation and where a capital starts the next. */
export function wordExpressionOf(pieces: Pieces): string {
  const parts = pieces.map((piece, index) => {
    if (typeof piece === 'object') return index === 0 ? atWordStart(piece.text) : RE2JS.quote(piece.text);
    if (piece === '?') return `${index === 0 ? WORD_START : ''}\\S`;
    return index === 0 || index === pieces.length - 1 ? '' : '\\S*';
  });
  const last = pieces.at(-1);
  const endsInWord = last === '?' || (typeof last === 'object' && /[\p{L}\p{N}]$/u.test(last.text));
  return parts.join('') + (endsInWord ? WORD_END : '');
}

/** Each alternative has the whole text, so that all of it narrows the search. */
function atWordStart(text: string): string {
  if (!WORD_CHARACTER.test(text)) return RE2JS.quote(text);
  const [first = '', ...rest] = text;
  const capital = first.toUpperCase();
  const afterPunctuation = WORD_START + RE2JS.quote(text);
  if (capital === first.toLowerCase() || capital.length !== first.length) return afterPunctuation;
  return String.raw`(?:${afterPunctuation}|(?-i:[\p{Ll}\pN]${capital})${RE2JS.quote(rest.join(''))})`;
}
