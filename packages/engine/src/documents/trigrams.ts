import { foldBeyondAscii, foldCase, NEVER_FOLDED } from '@freshet/core';
import { condense, expand } from './repeats.ts';

/** With two more characters after it, the last character of a text starts a trigram too. No query can match them. */
const PADDING = NEVER_FOLDED.micro.repeat(2);

/** The `listed_trigrams` analyzer takes trigrams between separators, and leaves a position open for each gap. */
export const PHRASE_SEPARATOR: string = NEVER_FOLDED.finalSigma;
export const PHRASE_GAP: string = NEVER_FOLDED.micro;

export interface StoredText {
  /** The text without its repeated lines, folded beyond ASCII and padded: one copy both to index and to show. */
  content?: string;
  /** Each run of characters that was folded, after its distance from the one before, as in `12É40ЖУК`. */
  content_case?: string;
  /** Where the repeated lines were. */
  content_repeats?: string;
}

/** The `_source` fields that `restoreText` reads. */
export const TEXT_FIELDS: (keyof StoredText)[] = ['content', 'content_case', 'content_repeats'];

export function storeText(text: string): StoredText {
  const { kept, repeats } = condense(text);
  let originals = '';
  let position = 0;
  const folded = foldBeyondAscii(kept, (run, offset) => {
    originals += `${offset - position}${run}`;
    position = offset + run.length;
  });
  return {
    content: folded + PADDING,
    ...(originals !== '' && { content_case: originals }),
    ...(repeats !== '' && { content_repeats: repeats }),
  };
}

/** What `storeText` was given, or null for a document without content. */
export function restoreText({ content, content_case = '', content_repeats: repeats = '' }: StoredText): string | null {
  if (content === undefined) return null;
  let text = '';
  for (const [, distance, run] of content_case.matchAll(/(\d+)(\D+)/g)) {
    text += content.slice(text.length, text.length + Number(distance)) + run;
  }
  return expand({ kept: text + content.slice(text.length, -PADDING.length), repeats });
}

/** Folded beyond ASCII. */
export function storedLines({ content = '' }: StoredText): string {
  return content.slice(0, -PADDING.length);
}

/** The value of a trigram field whose text is also stored elsewhere. */
export function trigramText(text: string): string {
  return foldCase(text) + PADDING;
}
