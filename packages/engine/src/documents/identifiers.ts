import { foldCase } from '@freshet/core';

const MAX_IDENTIFIER_LENGTH = 80;

/** Beyond this a file is data, and its further words would cost indexing time without helping a ranking. */
const MAX_SCANNED_LENGTH = 512 * 1024;

const DECLARING_WORDS =
  'class|interface|struct|enum|union|trait|protocol|record|object|module|type|function\\*?|func|fun|fn|def|sub|define';

/** Each captures a name where it is declared. Every repetition is bounded, so a scan is linear. */
const DECLARATION = new RegExp(
  [
    // `class Name`, `func (r *T) Name`; but in C `struct name *p` is a use.
    `\\b(?:${DECLARING_WORDS}) (?:\\([^()\\n]{1,80}\\) )?(\\w{2,80})(?: ?[({<:=[\\n]| (?:extends|implements|struct|interface|func|\\d))`,
    '\\n(?:export |pub )?(?:const|let|var|val|static) (\\w{2,80})(?: =|:)',
    // A function or method that opens its body: `static int name(…) {`.
    '\\n[ \\t]{0,8}(?:[\\w<>[\\]]{1,40} \\*{0,2}){0,5}(\\w{2,80})\\([^();]{0,400}\\)(?:: [^\\n;{]{1,100}|\\s)?\\{',
  ].join('|'),
  'g',
);

/** An open-addressed set of hashes. Its size is a power of two above twice the words that a scan can meet. */
const seenHashes = new Int32Array(MAX_SCANNED_LENGTH);

/** The distinct identifiers of a text, folded. */
export function identifiersOf(text: string): string[] {
  return identifiersOfFolded(foldCase(text));
}

/**
 * For a text that is folded already. It hashes words in place, since making a string of each would be a third of a
 * worker's time in a backfill. Of two words with one hash the second is lost, which only ranking feels.
 */
export function identifiersOfFolded(text: string): string[] {
  const folded = text.slice(0, MAX_SCANNED_LENGTH);
  const mask = Math.min(seenHashes.length, 2 ** (32 - Math.clz32(folded.length))) - 1;
  seenHashes.fill(0, 0, mask + 1);
  const words: string[] = [];
  for (let at = 0; at < folded.length; at++) {
    if (!isLetter(folded.charCodeAt(at))) continue;
    const start = at;
    let hash = 0x811c9dc5;
    for (; at < folded.length; at++) {
      const code = folded.charCodeAt(at);
      if (!isLetter(code) && !(code >= 0x30 && code <= 0x39)) break;
      hash = Math.imul(hash ^ code, 0x01000193);
    }
    const fits = at - start >= 2 && at - start <= MAX_IDENTIFIER_LENGTH;
    if (fits && addHash(hash || 1, mask)) words.push(folded.slice(start, at));
  }
  return words;
}

/** Of folded text. The range takes in the alphabets that put spaces between words. */
function isLetter(code: number): boolean {
  return (code >= 0x61 && code <= 0x7a) || code === 0x5f || (code >= 0xc0 && code <= 0x1fff);
}

/** False when it was there already. */
function addHash(hash: number, mask: number): boolean {
  let slot = (hash ^ (hash >>> 15)) & mask;
  for (; seenHashes[slot] !== 0; slot = (slot + 1) & mask) if (seenHashes[slot] === hash) return false;
  seenHashes[slot] = hash;
  return true;
}

/** The names that a source text seems to declare, as written. A guess that serves ranking alone. */
export function declaredNames(text: string): string[] {
  const matches = `\n${text.slice(0, MAX_SCANNED_LENGTH)}`.matchAll(DECLARATION);
  return [...new Set(Array.from(matches, (match) => match[1] ?? match[2] ?? match[3] ?? ''))];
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
