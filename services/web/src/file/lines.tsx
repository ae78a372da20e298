import type { ResultLine } from '@freshet/api';
import { type MouseEvent, type ReactNode, useLayoutEffect, useMemo } from 'react';
import { useColours } from '../code/colours.ts';
import type { LineColours, Ranges } from '../code/segments.ts';
import { Text } from '../code/text.tsx';
import { useApproached } from '../ui/hooks.ts';
import { type Selection, select, useSelection } from './selection.ts';

const BLOCK_LINES = 200;
const MAX_COLOURED_LINES = 20_000;

interface LinesProps {
  lines: string[];
  language: string | null;
  matches: ResultLine[];
}

export function Lines({ lines, language, matches }: LinesProps): ReactNode {
  // The top of a long file gets its colours first.
  const top = useMemo(() => [lines.slice(0, BLOCK_LINES)], [lines]);
  const whole = useMemo(() => [lines.slice(0, MAX_COLOURED_LINES)], [lines]);
  const [topColours = []] = useColours(language, top);
  const [colours = topColours] = useColours(lines.length > BLOCK_LINES ? language : null, whole);
  const marks = useMemo(() => new Map(matches.map((line) => [line.number, rangesInWholeLine(line)])), [matches]);
  const selection = useSelection();
  const first = selection?.from;

  useLayoutEffect(() => {
    const line = document.getElementById(`L${first}`);
    const { top = 0, bottom = 0 } = line?.getBoundingClientRect() ?? {};
    const covered = document.querySelector('.file-head')?.getBoundingClientRect().bottom ?? 0;
    if (top < Math.max(0, covered) || bottom > innerHeight) line?.scrollIntoView({ block: 'center' });
  }, [first]);

  const starts = Array.from({ length: Math.ceil(lines.length / BLOCK_LINES) }, (_, block) => block * BLOCK_LINES);
  return (
    <div className="code">
      {starts.map((start) => (
        <Block key={start} start={start} lines={lines} colours={colours} marks={marks} selection={selection} />
      ))}
    </div>
  );
}

function rangesInWholeLine({ ranges, textOffset = 0 }: ResultLine): Ranges {
  return ranges.map((range) => range.map((offset) => offset + textOffset));
}

interface BlockProps {
  start: number;
  lines: string[];
  colours: LineColours[];
  marks: Map<number, Ranges>;
  selection: Selection | undefined;
}

/** Far from the screen, a block is one piece of text: cheap, and the browser's own search still finds it. */
function Block({ start, lines, colours, marks, selection }: BlockProps): ReactNode {
  const [watch, approached] = useApproached();
  const own = lines.slice(start, start + BLOCK_LINES);
  const isWanted = Math.abs((selection?.from ?? 1) - (start + BLOCK_LINES / 2)) <= BLOCK_LINES;
  if (!approached && !isWanted) {
    return (
      <div ref={watch} className="far-lines">
        {`${own.join('\n')}\n`}
      </div>
    );
  }

  function onClick(event: MouseEvent, number: number): void {
    if (event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    select(event.shiftKey && selection ? selection.from : number, number);
  }

  return (
    <div ref={watch}>
      {own.map((text, offset) => {
        const number = start + offset + 1;
        const isSelected = selection && number >= selection.from && number <= selection.to;
        return (
          <div key={number} id={`L${number}`} className={isSelected ? 'line selected' : 'line'}>
            <a className="line-number" href={`#L${number}`} tabIndex={-1} onClick={(event) => onClick(event, number)}>
              {number}
            </a>
            <code>
              <Text of={text} ranges={marks.get(number)} colours={colours[number - 1]} />
            </code>
          </div>
        );
      })}
    </div>
  );
}
