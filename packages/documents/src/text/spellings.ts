// A file's distinct words as they are written. With them the engine decides letter case and whole words by itself.
import { MAX_SCANNED_LENGTH, wordsOf, writtenWordsOf } from './identifiers.ts';

export interface StoredSpellings {
  /** Whether the fields below and `words` tell all. A file without it still waits for them. */
  is_spelled?: boolean;
  spellings?: string;
  path_spellings?: string;
  path_words?: string;
}

/** The files for which the engine can decide. All others need a check of their text. */
export const SPELLED: object = { term: { is_spelled: true } };

export const NOT_YET_SPELLED: object = {
  bool: { must_not: [{ exists: { field: 'is_spelled' } }, { term: { deleted: true } }] },
};

/** A stored format. The analyzer of trigrams lowers A to Z, so these stand for them. No word has one of its own. */
const CAPITALS = Buffer.from("!#$%&'()*+,-./:;<=>?@[]^`{");
const LETTER_A = 0x41;

/** In any letter case these match `s` and `k`, and yet they end a word. */
const EQUALS_A_LETTER = /[\u017f\u212a]/;

/** For words of ASCII, with a space wherever one begins or ends. */
export function spellingOf(words: string): string {
  const bytes = Buffer.from(words, 'latin1');
  for (let at = 0; at < bytes.length; at++) {
    const letter = (bytes[at] as number) - LETTER_A;
    if (letter >= 0 && letter < CAPITALS.length) bytes[at] = CAPITALS[letter] as number;
  }
  return bytes.toString('latin1');
}

/** `words` comes anew, since the first release took some that are no whole words. */
export function storeSpellings(path: string, text: string | null): StoredSpellings & { words?: string } {
  const texts = [path, text ?? ''];
  if (texts.some((one) => one.length > MAX_SCANNED_LENGTH || EQUALS_A_LETTER.test(one))) return { is_spelled: false };
  const [ofPath = [], ofText = []] = texts.map(writtenWordsOf);
  return {
    is_spelled: true,
    path_spellings: listOf(ofPath),
    path_words: wordsOf(path, ofPath),
    ...(text !== null && { spellings: listOf(ofText), words: wordsOf(text, ofText) }),
  };
}

/** The second space at the end lets the last letter start a trigram. */
function listOf(written: string[]): string {
  return spellingOf(` ${written.join(' ')}  `);
}
