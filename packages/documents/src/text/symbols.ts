// What the parser finds in a file, and how a document stores it.
import { foldCase } from '@freshet/core';
import { identifierParts } from './identifiers.ts';

/** Rises with every change to a grammar, to a query or to the stored form. Workers then parse every file again. */
export const PARSER_VERSION = 1;

export const SYMBOL_KINDS = [
  'class',
  'struct',
  'interface',
  'trait',
  'enum',
  'type',
  'function',
  'method',
  'field',
  'constant',
  'variable',
  'macro',
  'module',
  'namespace',
  'package',
] as const;
export type SymbolKind = (typeof SYMBOL_KINDS)[number];

/** As `languageOf` names them. */
export const PARSED_LANGUAGES = [
  'C',
  'C#',
  'C++',
  'Go',
  'Java',
  'JavaScript',
  'Kotlin',
  'PHP',
  'Python',
  'Ruby',
  'Rust',
  'Shell',
  'TSX',
  'TypeScript',
] as const;
export type ParsedLanguage = (typeof PARSED_LANGUAGES)[number];

export function hasParser(language: string | null | undefined): language is ParsedLanguage {
  return PARSED_LANGUAGES.includes(language as ParsedLanguage);
}

export interface Definition {
  /** As written. It holds no white space. */
  name: string;
  kind: SymbolKind;
  /** Where the name is: a line from 1, and UTF-16 units from 0. */
  line: number;
  column: number;
  endLine: number;
  /** The names of the definitions around it, outermost first and joined by dots. */
  container: string | null;
  /** It has no body: a prototype, an overload's signature, or an abstract method. */
  declaration: boolean;
}

/** Half-open, in UTF-16 units of the file's text. */
export interface Span {
  start: number;
  end: number;
  kind: 'comment' | 'string';
}

export type ParserProblem = 'failed' | 'too-large';

/** Each list is in the order of the file. */
export interface Parsed {
  definitions: Definition[];
  /** The modules that the file imports, as written. */
  imports: string[];
  spans: Span[];
  problem?: ParserProblem;
}

export interface StoredSymbols {
  parser_version?: number;
  parser_problem?: ParserProblem;
  /** A line for each, in the order of the text: `NAME KIND LINE COLUMN LINES CONTAINER`, with `?` after the kind of a declaration. */
  definitions?: string;
  /** A line for each. */
  imports?: string;
  /** For each, its distance from the one before, `c` or `s`, and its length, with a space between two. */
  spans?: string;
}

/** The terms of the field `symbol_keys`. */
export const symbolKeys = {
  written: (name: string): string => `=${name}`,
  named: (name: string, kind: SymbolKind): string => `${foldCase(name)} ${kind}`,
  /** The file has the name only without a body. */
  declared: (name: string): string => `?${foldCase(name)}`,
  kind: (kind: SymbolKind): string => ` ${kind}`,
};

/** Every field that comes from the parser. One that is undefined replaces that of an earlier version. */
export function storeSymbols({ definitions, imports, spans, problem }: Parsed): object {
  const names = [...new Set(definitions.map(({ name }) => name))].join(' ');
  const withBody = new Set(definitions.flatMap(({ name, declaration }) => (declaration ? [] : foldCase(name))));
  const keys = definitions.flatMap(({ name, kind }) => [
    ...(withBody.has(foldCase(name)) ? [] : [symbolKeys.declared(name)]),
    symbolKeys.written(name),
    symbolKeys.named(name, kind),
    symbolKeys.kind(kind),
  ]);
  return {
    parser_version: PARSER_VERSION,
    parser_problem: problem,
    definitions: definitions.map(rowOf).join('\n'),
    imports: imports.join('\n'),
    spans: spans
      .map(({ start, end, kind }, index) => `${start - (spans[index - 1]?.end ?? 0)}${kind[0]}${end - start}`)
      .join(' '),
    symbols: foldCase(names),
    symbol_parts: [...new Set(identifierParts(names))].join(' '),
    symbol_keys: [...new Set(keys)],
  };
}

function rowOf({ name, kind, line, column, endLine, container, declaration }: Definition): string {
  return `${name} ${kind}${declaration ? '?' : ''} ${line} ${column} ${endLine - line} ${container ?? ''}`;
}

export function definitionsOf({ definitions }: StoredSymbols): Definition[] {
  return linesOf(definitions).map(definitionOfRow);
}

/** Gives those that begin on a line. It reads few of the others, of which a header may have tens of thousands. */
export function definitionsByLine({ definitions }: StoredSymbols): (line: number) => Definition[] {
  const rows = linesOf(definitions);
  const lineAt = (place: number): number => Number(rows[place]?.split(' ', 3)[2]);
  return (line) => {
    const first = firstWhere(rows.length, (place) => lineAt(place) >= line);
    let end = first;
    while (lineAt(end) === line) end++;
    return rows.slice(first, end).map(definitionOfRow);
  };
}

/** The first place below `count` from which on a test holds, or `count`. */
export function firstWhere(count: number, holds: (place: number) => boolean): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

function definitionOfRow(row: string): Definition {
  const [name = '', kind = '', line, column, lines, container] = row.split(' ');
  return {
    name,
    kind: kind.replace('?', '') as SymbolKind,
    line: Number(line),
    column: Number(column),
    endLine: Number(line) + Number(lines),
    container: container || null,
    declaration: kind.endsWith('?'),
  };
}

export function importsOf({ imports }: StoredSymbols): string[] {
  return linesOf(imports);
}

export function spansOf({ spans = '' }: StoredSymbols): Span[] {
  let end = 0;
  return Array.from(spans.matchAll(/(\d+)([cs])(\d+)/g), ([, distance, kind, length]) => {
    const start = end + Number(distance);
    end = start + Number(length);
    return { start, end, kind: kind === 'c' ? 'comment' : 'string' };
  });
}

function linesOf(text: string | undefined): string[] {
  return text ? text.split('\n') : [];
}

/** Why a file in a language with a parser has none of its definitions, or only some. */
export function lacksSymbols(
  source: StoredSymbols & { language?: string; skipped?: string },
): ParserProblem | 'pending' | null {
  if (!hasParser(source.language) || source.skipped !== undefined) return null;
  return source.parser_version === undefined ? 'pending' : (source.parser_problem ?? null);
}

const parsable = { terms: { language: [...PARSED_LANGUAGES] } };
const skipped = { exists: { field: 'skipped' } };

/** Matches the files for which `lacksSymbols` gives a reason. */
export const LACKING_SYMBOLS: object = {
  bool: {
    filter: parsable,
    must_not: [
      skipped,
      { bool: { filter: { exists: { field: 'parser_version' } }, must_not: { exists: { field: 'parser_problem' } } } },
    ],
  },
};

/** Matches the files that this release has yet to parse. What a later one wrote stays, or the two would take turns. */
export const UNPARSED: object = {
  bool: { filter: parsable, must_not: [skipped, { range: { parser_version: { gte: PARSER_VERSION } } }] },
};
