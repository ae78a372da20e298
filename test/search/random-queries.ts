/** A term for Freshet, and the same for `git grep`. */
export interface Needle {
  term: string;
  grep: [mode: '-F' | '-P', pattern: string];
}

export type Combination = Needle | { not: Combination } | { operator: 'AND' | 'OR'; parts: Combination[] };

export interface RandomQueries {
  chance(probability: number): boolean;
  fragment(): Needle;
  expression(): Needle;
  /** A word or a part of one, with or without a boundary on each side. */
  word(): Needle;
  combination(depth: number): Combination;
}

// The classes are spelled out for git, where their meaning beyond ASCII depends on its version.
const WORD = '[A-Za-z0-9_]';

/** Draws queries from the texts themselves, so that most of them match something. */
export function randomQueries(texts: string[], seed: number): RandomQueries {
  let state = seed;
  const random = (): number => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
  const below = (limit: number): number => Math.floor(random() * limit);
  const chance = (probability: number): boolean => random() < probability;
  const pick = <T>(items: readonly T[]): T => items[below(items.length)] as T;
  const lines = texts.flatMap((text) => text.split('\n')).filter((line) => line.trim() !== '');
  const foreign = lines.filter((line) => /[^\0-\x7f]/.test(line));
  const endings = texts.map((text) => text.slice(text.trimEnd().lastIndexOf('\n') + 1).trimEnd()).filter(Boolean);

  function cut(length: number): string {
    const kind = random();
    const characters = [...pick(kind < 0.2 && foreign.length > 0 ? foreign : kind < 0.3 ? endings : lines)];
    const anchor = kind < 0.2 ? characters.findIndex((character) => character > '\x7f') - below(length) : -1;
    const start =
      kind >= 0.2 && kind < 0.3 ? characters.length - length : anchor >= 0 ? anchor : below(characters.length - length);
    return characters.slice(Math.max(0, start), Math.max(0, start) + length).join('');
  }

  function fragment(length = pick([1, 2, 3, 4, 5, 6, 8, 9, 10, 11, 14, 20, 40, 200])): Needle {
    let text = cut(length);
    if (chance(0.2))
      text = text.replace(/\p{Ll}/gu, (letter) => (/[ßıſ]/.test(letter) ? letter : letter.toUpperCase()));
    // A near miss: its trigrams are mostly there, and the text is not.
    if (chance(0.1)) text = [...text].toSpliced(below(length), 1).join('') || text;
    return { term: `"${text.replace(/["\\]/g, '\\$&')}"`, grep: ['-F', text] };
  }

  function loosen(token: string): [re2: string, pcre: string] {
    const literal = token.replace(/[!-/:-@[-^`{-~]/g, '\\$&');
    const forms: [string, string?][] = [
      ['.'],
      ['.*'],
      [`(${literal})?`],
      [`(?:${literal})+`],
      [`(${literal}|${pick(['foo', 'data', 'e'])})`],
    ];
    if (/^\d+$/.test(token)) forms.push(['\\d+', '[0-9]+'], ['[0-4]{1,3}']);
    if (/^\w+$/.test(token))
      forms.push(['\\w+', `${WORD}+`], ['[a-z]*'], [`\\b${literal}\\b`, `(?<!${WORD})${literal}(?!${WORD})`]);
    if (/^\s+$/.test(token)) forms.push(['\\s*', '[ \\t\\f\\r]*'], ['[^a-z]+']);
    const [re2, pcre = re2] = chance(0.35) ? pick(forms) : [literal];
    return [re2, pcre];
  }

  function expression(): Needle {
    const tokens = (cut(5 + below(25)).match(/\w+|\s+|./gu) ?? []).map(loosen);
    if (chance(0.15)) tokens.unshift(['^\\s*', '^[ \\t\\f\\r]*']);
    if (chance(0.15)) tokens.push(['$', '$']);
    if (chance(0.15)) tokens.push(['|', '|'], loosen(cut(8)));
    const [re2, pcre] = [0, 1].map((side) => tokens.map((token) => token[side]).join(''));
    return { term: `/${re2}/`, grep: ['-P', `(*UTF)${pcre}`] };
  }

  function word(): Needle {
    const name = pick(cut(40).match(/\w+/g) ?? ['none']);
    const [before, after] = [chance(0.7), chance(0.7)];
    return {
      term: `/${before ? '\\b' : ''}${name}${after ? '\\b' : ''}/`,
      grep: ['-P', `(*UTF)${before ? `(?<!${WORD})` : ''}${name}${after ? `(?!${WORD})` : ''}`],
    };
  }

  function combination(depth: number): Combination {
    if (depth === 0) return chance(0.3) ? expression() : fragment(3 + below(4));
    if (chance(0.25)) return { not: combination(depth - 1) };
    const parts = Array.from({ length: 2 + below(2) }, () => combination(below(depth)));
    return { operator: chance(0.5) ? 'AND' : 'OR', parts };
  }

  return { chance, fragment: () => fragment(), expression, word, combination };
}

export function queryOf(combination: Combination): string {
  if ('term' in combination) return `content:${combination.term}`;
  if ('not' in combination) return `-(${queryOf(combination.not)})`;
  return `(${combination.parts.map(queryOf).join(` ${combination.operator} `)})`;
}
