import { foldBeyondAscii, foldCase } from '@freshet/core';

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

/** Each code unit as it counts in a word, with A to Z lowered, and 0 for one that ends a word. */
const IN_WORD = Uint16Array.from({ length: 2 ** 16 }, (_, unit) => {
  const isAscii = unit < 0x80 && /\w/.test(String.fromCharCode(unit));
  if (isAscii) return String.fromCharCode(unit).toLowerCase().charCodeAt(0);
  // The range takes in the alphabets that put spaces between words.
  return unit >= 0xc0 && unit <= 0x1fff ? unit : 0;
});
const LAST_DIGIT = 0x39;
const SPACE = 0x20;

/** An open-addressed set of hashes. Its size is a power of two above twice the words that a scan can meet. */
const seenHashes = new Int32Array(MAX_SCANNED_LENGTH);
/** The text that is being scanned. Its start is overwritten with the words found. */
const scanned = Buffer.alloc(2 * (MAX_SCANNED_LENGTH + 1));
const units = new DataView(scanned.buffer);

/** The distinct identifiers of a text, folded. */
export function identifiersOf(text: string): string[] {
  const words = wordList(foldBeyondAscii(text));
  return words === '' ? [] : words.split(' ');
}

/**
 * The same with spaces between them, for a text that is folded beyond ASCII. It hashes words in place, since making a
 * string of each would be a third of a worker's time in a backfill. Of two words with one hash the second is lost,
 * which only ranking feels.
 */
export function wordList(text: string): string {
  const end = scanned.write(text, 0, 2 * MAX_SCANNED_LENGTH, 'utf16le');
  units.setUint16(end, 0);
  const mask = Math.min(seenHashes.length, 2 ** (32 - Math.clz32(end / 2))) - 1;
  seenHashes.fill(0, 0, mask + 1);
  let written = 0;
  for (let at = 0; at < end; at += 2) {
    let unit = unitAt(at);
    if (unit <= LAST_DIGIT) continue;
    const start = at;
    let hash = 0x811c9dc5 | 0;
    for (; unit !== 0; unit = unitAt(at)) {
      hash = Math.imul(hash ^ unit, 0x01000193);
      at += 2;
    }
    const length = (at - start) >> 1;
    if (length < 2 || length > MAX_IDENTIFIER_LENGTH || !addHash(hash || 1, mask)) continue;
    for (let from = start; from < at; from += 2, written += 2) units.setUint16(written, unitAt(from), true);
    units.setUint16(written, SPACE, true);
    written += 2;
  }
  return scanned.toString('utf16le', 0, Math.max(0, written - 2));
}

function unitAt(offset: number): number {
  return IN_WORD[units.getUint16(offset, true)] as number;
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
