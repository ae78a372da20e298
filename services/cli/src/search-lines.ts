import type { ResultLine, SearchResult } from '@freshet/api';
import { type Colors, inert } from './output.ts';

export interface ResultStyle {
  show: 'lines' | 'names' | 'counts';
  /** Whether `--` separates the groups of lines, as grep does when it shows context. */
  separate: boolean;
  colors: Colors;
}

/** One result as grep would print it, with the repository's name in front. A commit's id stands for a path. */
export function formatResult(result: SearchResult, { show, separate, colors }: ResultStyle): string[] {
  const colon = colors.cyan(':');
  const path = result.type === 'commit' ? result.sha : result.path;
  const name = colors.blue(inert(result.repository)) + colon + colors.magenta(inert(path));
  if (show === 'names') return [name];
  if (show === 'counts') return [name + colon + Number(result.matchCount)];
  const lines = result.lines.length === 0 && result.type === 'commit' ? [subjectOf(result.message)] : result.lines;
  const gap = separate ? [colors.cyan('--')] : [];
  if (lines.length === 0) return [...gap, name];
  return lines.flatMap((line, index) => {
    const mark = line.ranges.length > 0 ? colon : colors.cyan('-');
    const follows = lines[index - 1]?.number === line.number - 1;
    return [...(follows ? [] : gap), name + mark + colors.green(Number(line.number)) + mark + marked(line, colors)];
  });
}

function subjectOf(message: string): ResultLine {
  return { number: 1, text: message.split('\n', 1)[0] ?? '', ranges: [[0, 0]] };
}

function marked({ text, ranges }: ResultLine, colors: Colors): string {
  let shown = '';
  let done = 0;
  for (const [start = 0, end = 0] of ranges) {
    if (end <= Math.max(start, done)) continue;
    shown += inert(text.slice(done, start)) + colors.bold(colors.red(inert(text.slice(Math.max(start, done), end))));
    done = end;
  }
  return shown + inert(text.slice(done));
}
