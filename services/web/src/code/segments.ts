export const COLOURS = ['plain', 'comment', 'keyword', 'string', 'constant', 'function', 'type', 'tag'] as const;
export type Colour = (typeof COLOURS)[number];

/** Where each run of a line ends, and its colour. */
export type LineColours = [end: number, colour: Colour][];

/** Half-open, in order, and apart from each other. */
export type Ranges = readonly (readonly number[])[];

export interface Run {
  start: number;
  text: string;
  colour: Colour;
}

export interface Segment {
  start: number;
  marked: boolean;
  runs: Run[];
}

/** Cuts a line at the matches, and each piece at the changes of colour, so that a match stays one element. */
export function segmentsOf(text: string, ranges: Ranges, colours: LineColours): Segment[] {
  const segments: Segment[] = [];
  let position = 0;
  let current = 0;
  function take(until: number, marked: boolean): void {
    const segment: Segment = { start: position, marked, runs: [] };
    while (position < Math.min(until, text.length)) {
      const [end, colour] = colours[current] ?? [text.length, 'plain'];
      const stop = Math.min(end, until);
      if (stop > position) segment.runs.push({ start: position, text: text.slice(position, stop), colour });
      position = Math.max(position, stop);
      if (position >= end) current++;
    }
    if (segment.runs.length > 0) segments.push(segment);
  }
  for (const [start = 0, end = 0] of ranges) {
    take(start, false);
    take(end, true);
  }
  take(text.length, false);
  return segments;
}
