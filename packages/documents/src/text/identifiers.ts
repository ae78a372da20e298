import { foldCase } from '@freshet/core';

/** The range takes in the alphabets that put spaces between words. */
const IDENTIFIER = /(?<!\w)[a-z_\u00c0-\u1fff][\w\u00c0-\u1fff]+/g;
const MAX_IDENTIFIER_LENGTH = 80;
const ASCII_IDENTIFIER = new RegExp(`^[a-z_]\\w{1,${MAX_IDENTIFIER_LENGTH - 1}}$`, 'i');

/** Beyond this a file is data, and its further words would cost indexing time without helping a search. */
export const MAX_SCANNED_LENGTH: number = 2 * 2 ** 20;

/** The distinct identifiers of a text, folded. */
export function identifiersOf(text: string): string[] {
  const words = new Set(foldCase(text.slice(0, MAX_SCANNED_LENGTH)).match(IDENTIFIER));
  return [...words].filter((word) => word.length <= MAX_IDENTIFIER_LENGTH);
}

/** What lies between two `\b` of RE2, each once. */
export function writtenWordsOf(text: string): string[] {
  return [...new Set(text.slice(0, MAX_SCANNED_LENGTH).match(/\w+/g))];
}

/** Whether `wordsOf` has this word exactly when the text has it between two `\b`, in some letter case. */
export function isListedWord(word: string): boolean {
  return ASCII_IDENTIFIER.test(word);
}

/** The value of a field of words: the identifiers, and the words of ASCII that lie within some of those. */
export function wordsOf(text: string, written: string[] = writtenWordsOf(text)): string {
  const ofAscii = written.filter(isListedWord).map((word) => word.toLowerCase());
  const others = /[\u00c0-\uffff]/.test(text) ? identifiersOf(text) : [];
  return [...new Set([...others, ...ofAscii])].join(' ');
}

/** `parseHTTPHeader_v2` gives `parse`, `http`, `header` and `v2`. */
export function identifierParts(name: string): string[] {
  const spaced = name.replace(/([a-z\d])(?=[A-Z])|([A-Z])(?=[A-Z][a-z])/g, '$1$2 ');
  return foldCase(spaced).match(/[a-z\d\u00c0-\u1fff]+/g) ?? [];
}

/** The same for `queue-events`, `queue_events` and `QueueEvents`, so that a name finds its file in any style. */
export function stemOf(name: string): string {
  return foldCase(name).replace(/[-_ ]/g, '');
}
