// Cuts a file into the pieces that get a vector each. Where a piece ends depends only on the lines near it, so an edit
// leaves the text of the others as it was, and their vectors with it.
import { hash } from 'node:crypto';
import { type Definition, definitionsOf, type FileDocument, hasParser, restoreText } from '@freshet/documents';

/** Rises with every change to how files are cut, or to `termsIn`. Workers then cut every file again, and embed the texts that are new. */
export const CHUNKER_VERSION = 2;

export interface Chunk {
  /** From 1, and both included. */
  startLine: number;
  endLine: number;
  /** The definition that it is, or is a part of. */
  name: string | null;
  container: string | null;
  /** What the model reads: the path, the container and name, and the lines. */
  text: string;
}

/** In UTF-16 units, less indentation. A function stays whole up to this. */
const MAX_LENGTH = 2000;
/** Other text is cut into passages of about this much, which is what a small model reads. */
const PASSAGE_LENGTH = 1000;
const MINIFIED_LINE_LENGTH = 500;
/** One in so many paragraphs begins a passage, whatever comes before it. */
const CUT_EVERY = 3;

const CALLABLE = new Set(['function', 'method', 'macro']);
const PREAMBLE = /^(\/\/|\/\*|\*|#(?!\s*(include|define|endif|if))|@|\[\w|template\b)/;
/** They name everything that a file touches and say nothing of what it does, so they would outrank its functions. */
const IMPORTS = new RegExp(
  [
    /(?:import|export)(?: type)? (?:[\w$]+, )?\{[^{}]*\} from .*/,
    /(?:from \S+ )?import \([^()]*\)/,
    /(?:pub )?use [\w:\\]+(?:\{[^;]*\}| as \w+|\*)?;/,
    /(?:import|from \S+ import|export \* from|# ?include|using(?= [\w.]+;)|require(?:_relative)?(?= ['"])) .*/,
  ]
    .map(({ source }) => `^${source}(?:\\n|$)`)
    .join('|'),
  'gm',
);
const HEADING = /^#{1,6}\s/;
/** Two letters or digits in a row. Closing brackets and rules say nothing. */
const SAYS_SOMETHING = /[\p{L}\p{N}]{2}/u;

interface Region {
  /** Indices of lines; the end is left out. */
  from: number;
  to: number;
  definition?: Definition;
}

export function chunksOf(source: FileDocument): Chunk[] {
  const content = restoreText(source) ?? '';
  const lines = content.split('\n').map((line) => line.trim().slice(0, MAX_LENGTH));
  const isMarkdown = source.language === 'Markdown';
  // Its category does not tell of minified data or tests.
  if (!isMarkdown && content.length > lines.length * MINIFIED_LINE_LENGTH) return [];
  return regionsOf(lines, definitionsOf(source))
    .flatMap((region) => cut(lines, region, isMarkdown))
    .flatMap(({ from, to, definition }) => {
      while (from < to && !lines[from]) from++;
      while (from < to && !lines[to - 1]) to--;
      const written = lines.slice(from, to).filter(Boolean).join('\n');
      const body = hasParser(source.language) && !definition ? written.replace(IMPORTS, '').trimEnd() : written;
      if (!SAYS_SOMETHING.test(body)) return [];
      const { name = null, container = null } = definition ?? {};
      const title = [container, name].filter(Boolean).join('.');
      const text = `${source.path}${title && ` ${title}`}\n${body}`.toWellFormed();
      return { startLine: from + 1, endLine: to, name, container, text };
    });
}

/** Gives each line to the innermost definition around it, or to none. What is inside a function belongs to that. */
function regionsOf(lines: string[], definitions: Definition[]): Region[] {
  const regions: Region[] = [];
  const open: Definition[] = [];
  let position = 0;
  const advance = (to: number): void => {
    if (to <= position) return;
    regions.push({ from: position, to, definition: open.at(-1) });
    position = to;
  };
  const closeBefore = (line: number): void => {
    for (let last = open.at(-1); last && last.endLine < line; last = open.at(-1)) {
      advance(Math.min(last.endLine, lines.length));
      open.pop();
    }
  };
  for (const definition of definitions.filter(standsAlone)) {
    closeBefore(definition.line);
    const around = open.at(-1);
    if (around && CALLABLE.has(around.kind)) continue;
    let start = definition.line - 1;
    // Comments, decorators and attributes go with what follows them.
    while (start > position && PREAMBLE.test(lines[start - 1] ?? '')) start--;
    advance(start);
    open.push(definition);
  }
  closeBefore(Infinity);
  advance(lines.length);
  return regions;
}

/** Fields, prototypes and constants of one line stay with their neighbours. */
function standsAlone({ kind, line, endLine, declaration }: Definition): boolean {
  if (declaration || kind === 'field') return false;
  return endLine > line || kind === 'function' || kind === 'method';
}

/** Cuts a region that is too long between paragraphs, and a paragraph that is too long between lines. */
function cut(lines: string[], region: Region, isMarkdown: boolean): Region[] {
  const lengthOf = (from: number, to: number): number => lines.slice(from, to).join('\n').length;
  const limit = region.definition && CALLABLE.has(region.definition.kind) ? MAX_LENGTH : PASSAGE_LENGTH;
  if (!isMarkdown && lengthOf(region.from, region.to) <= limit) return [region];

  const pieces: Region[] = [];
  let [from, length] = [region.from, 0];
  for (let index = region.from; index < region.to; index++) {
    const line = lines[index] ?? '';
    if (!line) continue;
    const begins = !lines[index - 1];
    const isNaturalCut = (): boolean =>
      (isMarkdown && begins && HEADING.test(line)) ||
      (length > PASSAGE_LENGTH / 3 && isChosen(line, begins ? CUT_EVERY : CUT_EVERY ** 3));
    if (length > 0 && (length + line.length > (begins ? PASSAGE_LENGTH : MAX_LENGTH) || isNaturalCut())) {
      pieces.push({ ...region, from, to: index });
      [from, length] = [index, 0];
    }
    length += line.length + 1;
  }
  return [...pieces, { ...region, from }];
}

/** Cuts that only counted lengths would all move with an insertion above them. */
function isChosen(line: string, oneIn: number): boolean {
  return hash('sha256', line, 'buffer').readUInt16BE() % oneIn === 0;
}
