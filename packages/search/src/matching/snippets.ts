import { type Definition, firstWhere, type SymbolKind } from '@freshet/documents/symbols';
import { type DefinedOn, type Holding, rankLines } from './best-lines.ts';
import { labelOf, meritOf, rangeOf } from './definitions.ts';
import { type Finder, lineEnd, lineStart, literalFinder, type Range, type Subject } from './finder.ts';

export interface Line {
  number: number;
  text: string;
  /** Half-open, in UTF-16 units of `text`. Empty on a line of context. */
  ranges: Range[];
  /** Where `text` starts in a line that was cut. */
  textOffset?: number;
  /** Its place among the matching lines, from 1 for the best. Only the best hundred have one. */
  rank?: number;
  /** Only on a line that defines what matched. */
  kind?: SymbolKind;
  container?: string;
}

export interface SnippetOptions {
  /** Lines on each side of a match. */
  context: number;
  /** How many of the best matching lines to show. `all` also leaves long lines whole. */
  lines: number | 'all';
  /** Shows the first lines rather than the best. */
  inOrder?: boolean;
}

export interface Snippets {
  /** Matching lines, shown or not. */
  matchCount: number;
  /** The number of the best one. */
  line: number | null;
  /** What that line defines, if that is what matched. */
  kind?: SymbolKind;
  lines: Line[];
  holds: Holding;
  /** The limit on one file's lines or matches left out some that were asked for. */
  isCapped?: true;
}

const MAX_LINE_LENGTH = 500;
const LEAD_IN = 100;
/** A cut line grows to hold its first match, up to this. */
const MAX_MATCH_LENGTH = 10_000;
const MAX_RANKED = 100;
/** These two bound the memory that one file's answer takes. */
const MAX_LINES = 500_000;
const MAX_RANGES = 1_000_000;

const WHOLE_LINE: Finder = {
  lines: () => [],
  isIn: () => false,
  ranges: ({ text }, [start, end]) => [[start + Math.max(0, text.slice(start, end).search(/\S/)), end]],
};

/** What else decides which lines are best. */
export interface Leads {
  typed?: string;
  /** The numbers of the lines that the query points to. */
  places?: number[];
  /** Those of a line, by its number, and the names that the query is after. */
  definitions?: (line: number) => Definition[];
  names?: string[];
}

export function cutSnippets(
  subject: Subject,
  finders: Finder[],
  options: SnippetOptions,
  { typed, places = [], definitions, names = [] }: Leads = {},
): Snippets {
  const { text } = subject;
  const isWhole = options.lines === 'all';
  const count = Math.min(options.lines === 'all' ? Infinity : options.lines, MAX_LINES);
  const pointed = places.flatMap((number) => startOfLine(text, number) ?? []);
  const definedOn: DefinedOn = definitions ? matchedDefinitions(subject, finders, definitions, names) : () => undefined;
  const { scores, best, holds } = rankLines(subject, finders, { typed, places: pointed, definedOn }, count);
  const chosen = (options.inOrder ? Array.from(Uint32Array.from(scores.keys()).sort()) : best).slice(0, count);
  const ranks = new Map(chosen.slice(0, MAX_RANKED).map((start, index) => [start, index + 1]));
  const asTyped = holds === 'not' ? undefined : literalFinder(typed ?? '', false);
  const lines: Line[] = [];
  let [position, number, rangesLeft] = [0, 1, MAX_RANGES];
  let isCapped = count === MAX_LINES && scores.size > count;
  for (const start of withContext(text, Uint32Array.from(chosen).sort(), options.context)) {
    if (lines.length >= MAX_LINES || rangesLeft <= 0) {
      isCapped = true;
      break;
    }
    for (; position < start; position = lineEnd(text, position) + 1) number++;
    const line: Range = [start, lineEnd(text, start)];
    const marking = pointed.includes(start) ? [WHOLE_LINE] : scores.has(start) ? finders : [];
    const shown = showLine(subject, line, marking, isWhole, asTyped);
    const rank = ranks.get(start);
    rangesLeft -= shown.ranges.length;
    const defined = scores.has(start) && definedOn(start)?.definition;
    lines.push({ number, ...shown, ...(rank !== undefined && { rank }), ...(defined && labelOf(defined)) });
  }
  const line = best[0] === undefined ? null : numberOfLine(text, best[0]);
  const kind = best[0] === undefined ? undefined : definedOn(best[0])?.definition.kind;
  return { matchCount: scores.size, line, ...(kind && { kind }), lines, holds, ...(isCapped && { isCapped: true }) };
}

/** For a line's start, the likeliest of its definitions whose whole name has matched. */
function matchedDefinitions(
  subject: Subject,
  finders: Finder[],
  definitions: NonNullable<Leads['definitions']>,
  names: string[],
): DefinedOn {
  const { text } = subject;
  const starts = [0];
  return (start) => {
    for (let last = starts.at(-1) ?? 0; last < start; starts.push(last)) last = lineEnd(text, last) + 1;
    const onLine = definitions(1 + firstWhere(starts.length, (place) => (starts[place] ?? 0) >= start));
    if (onLine.length === 0) return undefined;
    const line: Range = [start, lineEnd(text, start)];
    const matches = mergedRanges(subject, line, finders);
    let [index, best]: [number, ReturnType<DefinedOn>] = [0, undefined];
    for (const definition of onLine) {
      const range = rangeOf(definition, line);
      while ((matches[index]?.[1] ?? Infinity) < range[1]) index++;
      const merit = meritOf(definition, names);
      if ((matches[index]?.[0] ?? Infinity) <= range[0] && merit > (best?.merit ?? -1)) best = { definition, merit };
    }
    return best;
  };
}

/** About what they come to as JSON. */
export function bytesOfLines(lines: readonly Line[]): number {
  return lines.reduce((sum, { text, ranges }) => sum + 40 + text.length + 10 * ranges.length, 0);
}

function startOfLine(text: string, number: number): number | undefined {
  let start = 0;
  for (let passed = 1; passed < number && start < text.length; passed++) start = lineEnd(text, start) + 1;
  return start < text.length && number >= 1 ? start : undefined;
}

function numberOfLine(text: string, start: number): number {
  let number = 1;
  for (let position = 0; position < start; position = lineEnd(text, position) + 1) number++;
  return number;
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
    if (range[0] - (taken[0] ?? range)[0] > within || taken.length >= MAX_RANGES) break;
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

export function showLine(
  subject: Subject,
  line: Range,
  finders: Finder[],
  whole: boolean,
  asTyped?: Finder,
): Omit<Line, 'number'> {
  const isCut = !whole && line[1] - line[0] > MAX_LINE_LENGTH;
  // A long line is cut around the whole text, whose single words may well come earlier.
  const typed = isCut && asTyped && finders.length > 0 ? mergedRanges(subject, line, [asTyped], MAX_MATCH_LENGTH) : [];
  const ranges = typed.length > 0 ? typed : mergedRanges(subject, line, finders, isCut ? MAX_MATCH_LENGTH : Infinity);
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
