import { Fragment, type ReactNode } from 'react';
import { type LineColours, type Ranges, segmentsOf } from './segments.ts';

/** Control characters but the tab, and those that reverse the text after them. */
const UNSEEN = /[^\P{Cc}\t]|[\u202a-\u202e\u2066-\u2069]/gu;
const MAX_SHOWN_CODES = 200;

interface TextProps {
  of: string;
  ranges?: Ranges;
  colours?: LineColours;
}

/** A line or a name from a repository, with its matches marked. */
export function Text({ of, ranges = [], colours = [] }: TextProps): ReactNode {
  return segmentsOf(of, ranges, colours).map(({ start, marked, runs }) => {
    const Wrapper = marked ? 'mark' : Fragment;
    return (
      <Wrapper key={start}>
        {runs.map(({ start, text, colour }) =>
          colour === 'plain' ? (
            <Fragment key={start}>{reveal(text)}</Fragment>
          ) : (
            <span key={start} className={`syntax-${colour}`}>
              {reveal(text)}
            </span>
          ),
        )}
      </Wrapper>
    );
  });
}

/** Each such character shows as its code and has no effect, yet a copy of the text still holds it. */
function reveal(text: string): ReactNode[] {
  const parts: ReactNode[] = [];
  let position = 0;
  for (const { 0: character, index } of text.matchAll(UNSEEN)) {
    if (parts.length >= 2 * MAX_SHOWN_CODES) return [...parts, text.slice(position).replace(UNSEEN, '\ufffd')];
    const code = `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
    parts.push(
      text.slice(position, index),
      <span key={index} className="control" data-code={code}>
        <span>{character}</span>
      </span>,
    );
    position = index + 1;
  }
  return [...parts, text.slice(position)];
}
