import { type Finder, lineEnd, lineStart, type Range, type Subject } from './finder.ts';

export interface Line {
  number: number;
  text: string;
  /** Half-open, in UTF-16 units of `text`. Empty on a line of context. */
  ranges: Range[];
  /** Where `text` starts in a line that was cut. */
  textOffset?: number;
}

export interface SnippetOptions {
  /** Lines on each side of a match. */
  context: number;
  /** The most matching lines to show. `all` also leaves long lines whole. */
  lines: number | 'all';
}

export interface Snippets {
  /** Matching lines, shown or not. */
  matchCount: number;
  lines: Line[];
}

const MAX_LINE_LENGTH = 500;
const LEAD_IN = 100;
/** A cut line grows to hold its first match, up to this. */
const MAX_MATCH_LENGTH = 10_000;

export function cutSnippets(subject: Subject, finders: Finder[], options: SnippetOptions): Snippets {
  const { text } = subject;
  const matching = new Set(finders.flatMap((finder) => [...finder.lines(subject)]));
  const shown = Uint32Array.from(matching)
    .sort()
    .subarray(0, options.lines === 'all' ? undefined : options.lines);
  const lines: Line[] = [];
  let [position, number] = [0, 1];
  for (const start of withContext(text, shown, options.context)) {
    for (; position < start; position = lineEnd(text, position) + 1) number++;
    const line: Range = [start, lineEnd(text, start)];
    lines.push({ number, ...showLine(subject, line, matching.has(start) ? finders : [], options.lines === 'all') });
  }
  return { matchCount: matching.size, lines };
}

/** The matches of several finders on one line, in order, joined where they overlap. */
export function mergedRanges(subject: Subject, line: Range, finders: Finder[], within = Infinity): Range[] {
  const ranges = finders.flatMap((finder) => firstRanges(finder.ranges(subject, line), within));
  const merged: Range[] = [];
  for (const [start, end] of ranges.sort((a, b) => a[0] - b[0] || b[1] - a[1])) {
    const last = merged.at(-1);
    if (last && (start < last[1] || start === last[0])) last[1] = Math.max(last[1], end);
    else merged.push([start, end]);
  }
  return merged;
}

function firstRanges(ranges: Iterable<Range>, within: number): Range[] {
  const taken: Range[] = [];
  for (const range of ranges) {
    if (range[0] - (taken[0] ?? range)[0] > within) break;
    taken.push(range);
  }
  return taken;
}

/** The start of each line to show, once and in order. */
function* withContext(text: string, matches: Iterable<number>, context: number): Iterable<number> {
  let unseen = 0;
  let owed = 0;
  for (const match of matches) {
    for (; owed > 0 && unseen < match; owed--, unseen = lineEnd(text, unseen) + 1) yield unseen;
    let start = match;
    for (let before = 0; before < context && start > unseen; before++) start = lineStart(text, start - 1);
    for (unseen = start; unseen <= match; unseen = lineEnd(text, unseen) + 1) yield unseen;
    owed = context;
  }
  for (; owed > 0 && unseen < text.length; owed--, unseen = lineEnd(text, unseen) + 1) yield unseen;
}

function showLine(subject: Subject, line: Range, finders: Finder[], whole: boolean): Omit<Line, 'number'> {
  const isCut = !whole && line[1] - line[0] > MAX_LINE_LENGTH;
  const ranges = mergedRanges(subject, line, finders, isCut ? MAX_MATCH_LENGTH : Infinity);
  const [from, to] = isCut ? windowAround(subject.text, line, ranges[0]) : line;
  return {
    text: subject.text.slice(from, to),
    ranges: ranges
      .filter(([start, end]) => start < to || end === to)
      .map(([start, end]) => [start - from, Math.min(end, to) - from]),
    ...(to - from < line[1] - line[0] && { textOffset: from - line[0] }),
  };
}

function windowAround(text: string, [start, end]: Range, match: Range = [start, start]): Range {
  const from = Math.max(start, Math.min(match[0] - LEAD_IN, end - MAX_LINE_LENGTH));
  const to = Math.min(end, Math.max(from + MAX_LINE_LENGTH, Math.min(match[1], match[0] + MAX_MATCH_LENGTH)));
  return [characterStart(text, from), characterStart(text, to)];
}

function characterStart(text: string, offset: number): number {
  return (text.charCodeAt(offset) & 0xfc00) === 0xdc00 ? offset - 1 : offset;
}
