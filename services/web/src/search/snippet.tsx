import type { ResultLine } from '@freshet/api';
import { type ReactNode, useMemo } from 'react';
import { Link } from 'wouter';
import { useColours } from '../code/colours.ts';
import { Text } from '../code/text.tsx';

interface SnippetProps {
  lines: ResultLine[];
  language: string | null;
  addressOf(line: number): string;
}

export function Snippet({ lines, language, addressOf }: SnippetProps): ReactNode {
  const passages = useMemo(() => passagesOf(lines), [lines]);
  const texts = useMemo(() => passages.map((passage) => passage.map(({ text }) => text)), [passages]);
  const colours = useColours(language, texts);
  return passages.map((passage, which) => (
    <div key={passage[0]?.number} className="code passage">
      {passage.map(({ number, text, ranges, textOffset }, position) => (
        <Link
          key={number}
          className="line"
          href={addressOf(number)}
          tabIndex={-1}
          draggable={false}
          // Selecting text ends with a click too.
          onClick={(event) => getSelection()?.isCollapsed === false && event.preventDefault()}
        >
          <span className="line-number">{number}</span>
          <code className={textOffset ? 'cut' : undefined}>
            <Text of={text} ranges={ranges} colours={colours[which]?.[position]} />
          </code>
        </Link>
      ))}
    </div>
  ));
}

/** Runs of lines that follow each other, without blank context at their ends. */
function passagesOf(lines: ResultLine[]): ResultLine[][] {
  const passages: ResultLine[][] = [];
  for (const line of lines) {
    const current = passages.at(-1);
    if (current?.at(-1)?.number === line.number - 1) current.push(line);
    else passages.push([line]);
  }
  const tells = ({ text, ranges }: ResultLine): boolean => ranges.length > 0 || text.trim() !== '';
  return passages.map((all) => (all.some(tells) ? all.slice(all.findIndex(tells), all.findLastIndex(tells) + 1) : all));
}
