import iconv from 'iconv-lite';

/*
 * Each function here scores one reading of a file's non-ASCII words: 0 looks like writing, and each point is about one
 * byte that does not. Letter statistics need paragraphs, while these rules also work on a single comment or name.
 */

export type Oddness = (text: string) => number;

const UNDEFINED = /[\ufffd\x80-\x9f\p{Co}]/gu;
/** What writing in any alphabet holds besides its letters. */
const COMMON_SIGNS = /[\xa0«»‘’“”„–—…•·©®™°±×÷§€£¥¢µ¿¡ºª²³½¼¾´№،؛؟]/u;
const SIGN_INSIDE_WORD =
  /(?<=\p{L})[^\p{L}\p{M}\p{ASCII}\xa0’´–—…·](?=\p{L})|(?<=\p{L})[£¥¢§©±¿¡¼½¾]|[³¼½¾®¥](?=\p{L})/gu;
const CAPITAL_INSIDE_WORD = /\p{Ll}[^\P{Lu}A-Z]|[^\P{Ll}a-zß]\p{Lu}|\p{Lu}[^\P{Lu}A-Z]\p{Ll}/gu;

/** A third accented letter or sign in a row, or a word of just two. Quotation marks do not count. */
const CROWDED =
  /(?<=[^\p{ASCII}\xa0«»„“”]{2})[^\p{ASCII}\xa0«»“”]|(?<=[ \d][^\p{ASCII}\xa0«»„“”])[^\p{ASCII}\xa0«»“”](?= )/gu;

/** German letters do come in runs, as in `äöüß`, and their bytes spell nothing in the other alphabets. */
const UMLAUT_RUN = /(?<!\P{ASCII})(?:[äöüß]{3,}|[ÄÖÜ]{3,}|[äöüß]{3,}[ÄÖÜ]{3,}ß?|[ÄÖÜ]{3,}[äöüß]{3,})(?!\P{ASCII})/gu;
/** How Shift-JIS reads as Latin: many of its first bytes are dashes, and its second bytes are often ASCII. */
const STRAY_DASH = /[–—](?:[@\\^|~]|[a-zA-Z][–—])/g;

function count(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}

function beyondAscii(text: string): string[] {
  return text.match(/\P{ASCII}/gu) ?? [];
}

function spellingOddness(text: string): number {
  return 3 * count(text, UNDEFINED) + count(text, SIGN_INSIDE_WORD) + count(text, CAPITAL_INSIDE_WORD);
}

/** Accented letters stand among plain ones, and most belong to one language. */
export function latinOddness(alphabets: string[], unusual?: RegExp): Oddness {
  const letterSets = alphabets.map((letters) => new Set(letters + letters.toUpperCase()));
  return (text) => {
    const characters = beyondAscii(text).filter((character) => !COMMON_SIGNS.test(character));
    const unknown = characters.filter((character) => !letterSets.some((letters) => letters.has(character))).length;
    const foreign = Math.min(...letterSets.map((letters) => characters.filter((one) => !letters.has(one)).length));
    const crowded = count(text.replace(UMLAUT_RUN, 'a'), CROWDED) + count(text, STRAY_DASH) / 2;
    return spellingOddness(text) + (unknown + foreign) / 2 + crowded + (unusual?.test(text) ? 0.25 : 0);
  };
}

/** Words of another alphabet hold no Latin letter, are mostly lower case, and are rich in a few letters. */
export function alphabetOddness(letter: RegExp, frequentLetter: RegExp): Oddness {
  return (text) => {
    const characters = beyondAscii(text).filter((character) => !COMMON_SIGNS.test(character));
    const foreign = characters.filter((character) => !letter.test(character)).length;
    const frequent = characters.filter((character) => frequentLetter.test(character)).length;
    const mixed = count(text, /[a-zA-Z](?=[^\P{L}a-zA-Z]|\p{M})|(?<=[^\P{L}a-zA-Z]|\p{M})[a-zA-Z]/gu);
    const capitals = count(text, /[^\P{Lu}A-Z]{2}/gu);
    const lone = count(text, /(?<= )[^\P{L}a-zA-Z](?= )/gu);
    const lack = Math.max(0, characters.length * 0.3 - frequent);
    return spellingOddness(text) + foreign + 2 * mixed + capitals / 4 + lone / 4 + lack;
  };
}

/** Chinese, Japanese and Korean draw on a frequent set, and seldom put one character inside a Latin word. */
export function ideographOddness(encoding: string, ...frequentCodes: [first: number, last: number][]): Oddness {
  let frequent: Set<string> | undefined;
  return (text) => {
    frequent ??= charactersOf(encoding, frequentCodes);
    const rare = beyondAscii(text).filter((character) => !frequent?.has(character)).length;
    const embedded = count(text, /(?<=[a-zA-Z])\P{ASCII}(?!\P{ASCII})|(?<!\P{ASCII})\P{ASCII}(?=[a-zA-Z])/gu);
    return 3 * count(text, UNDEFINED) + 1.5 * rare + 1.5 * embedded;
  };
}

function charactersOf(encoding: string, ranges: [first: number, last: number][]): Set<string> {
  const bytes: number[] = [];
  for (const [first, last] of ranges) {
    for (let code = first; code <= last; code += 1) {
      const lowestSecond = Math.min(first & 0xff, encoding === 'Shift_JIS' ? 0x40 : 0xff);
      if ((code & 0xff) >= lowestSecond) bytes.push(code >> 8, code & 0xff, 0x20);
    }
  }
  return new Set(iconv.decode(Buffer.from(bytes), encoding).replaceAll('\ufffd', ''));
}
