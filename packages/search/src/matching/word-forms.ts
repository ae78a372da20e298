import { type Finder, lineStart, type Range, type Subject } from './finder.ts';

const WORD = /\p{Lu}?[\p{Ll}\p{M}\p{N}]+|[\p{L}\p{M}\p{N}]+?(?=\p{Lu}\p{Ll}|[^\p{L}\p{M}\p{N}]|$)/gu;
const ENDING = /(?<=...)(?:ations?|y?ings?|ions?|ies|ied|ed|es|ly|s|e|y)$/;

/**
 * Marks the words of a commit message that are other forms of `text`'s words. The engine's stemmer has already
 * decided that the message matches; this rougher one only shows where.
 */
export function wordFormFinder(text: string): Finder {
  const stems = new Set(text.match(WORD)?.map(roughStem));
  function* matches(subject: Subject, [start, end]: Range): Iterable<Range> {
    for (const { 0: word, index } of subject.text.slice(start, end).matchAll(WORD)) {
      if (stems.has(roughStem(word))) yield [start + index, start + index + word.length];
    }
  }
  return {
    isIn: () => false,
    ranges: matches,
    lines: (subject) =>
      Array.from(matches(subject, [0, subject.text.length]), ([start]) => lineStart(subject.text, start)),
  };
}

function withoutAccents(text: string): string {
  return text.normalize('NFD').replace(/\p{M}/gu, '');
}

function roughStem(word: string): string {
  return withoutAccents(word)
    .toLowerCase()
    .replace(ENDING, '')
    .replace(/(.)\1$/, '$1');
}
