// Which of a file's definitions a term means, and where they stand in its text.
import { foldCase } from '@freshet/core';
import type { Definition, SymbolKind } from '@freshet/documents/symbols';
import { RE2JS } from 're2js';
import { readingsOf, SEPARATOR, takesAnyName } from '../query/symbols.ts';
import type { TextTerm } from '../query/tree.ts';
import { type Finder, lineEnd, type Range } from './finder.ts';
import { globMatcher } from './glob.ts';

/** Picks from all the definitions of one file. */
export type DefinitionPicker = (definitions: Definition[], path: string) => Definition[];

type NameTest = (name: string) => boolean;

/** Of several definitions of a name, the type is most likely meant, and then what can be called. */
export const TYPE_KINDS: SymbolKind[] = ['class', 'struct', 'interface', 'trait', 'enum', 'type', 'module'];
export const CALLABLE_KINDS: SymbolKind[] = ['function', 'method', 'macro'];

const pickers = new WeakMap<TextTerm, DefinitionPicker>();

export function pickerOf(term: TextTerm): DefinitionPicker {
  const picker = pickers.get(term) ?? createPicker(term);
  pickers.set(term, picker);
  return picker;
}

function createPicker(term: TextTerm): DefinitionPicker {
  const { pattern, caseSensitive, kinds } = term;
  const ofKind = (definitions: Definition[]): Definition[] =>
    definitions.filter(({ kind }) => kinds?.includes(kind) ?? true);
  if (takesAnyName(term)) return ofKind;
  if (pattern.type === 'expression') {
    const expression = RE2JS.compile(pattern.source, caseSensitive ? 0 : RE2JS.CASE_INSENSITIVE);
    return (definitions) => ofKind(definitions).filter(({ name }) => expression.test(name));
  }
  const isGlob = pattern.type === 'glob';
  const readings = readingsOf(isGlob ? pattern.glob : pattern.text, isGlob).map(({ qualifiers, name }) => ({
    isNamed: nameTest(name, isGlob, caseSensitive),
    qualifiers: qualifiers.map((qualifier) => ({
      isContainer: nameTest(qualifier, isGlob, caseSensitive),
      // `Flask.run` is a method of the class, and not every `run` in the folder `flask`.
      isModule: nameTest(qualifier.replaceAll('-', '_'), isGlob, caseSensitive || /\p{Lu}/u.test(qualifier)),
    })),
  }));
  return (definitions, path) => {
    const modules = modulesOf(definitions, path);
    return ofKind(definitions).filter(({ name, container }) =>
      readings.some(({ isNamed, qualifiers }) => isNamed(name) && isWithin(qualifiers, container, modules)),
    );
  };
}

function nameTest(typed: string, isGlob: boolean, caseSensitive: boolean): NameTest {
  const wanted = caseSensitive ? typed : foldCase(typed);
  const matches: NameTest = isGlob ? globMatcher(wanted) : (name) => name === wanted;
  return caseSensitive ? matches : (name) => matches(foldCase(name));
}

/** What a file's definitions are within: its folders, its own name, and the package that it declares. */
function modulesOf(definitions: Definition[], path: string): string[] {
  const declared = definitions.find(
    ({ kind, container }) => (kind === 'package' || kind === 'namespace') && !container,
  );
  const isAround = definitions.some(({ container }) => container === declared?.name);
  const parts = [path.replace(/\.[^./]*$/, ''), isAround ? '' : (declared?.name ?? '')];
  return parts.join('/').replaceAll('-', '_').split(SEPARATOR).filter(Boolean);
}

/** The last qualifier is the definition's own container, if it has one. Those before it may leave out levels. */
function isWithin(
  qualifiers: { isContainer: NameTest; isModule: NameTest }[],
  container: string | null,
  modules: string[],
): boolean {
  const rest = [...qualifiers];
  const containers = container?.split(SEPARATOR).reverse() ?? [];
  if (containers[0] !== undefined && rest.at(-1)?.isContainer(containers[0]) === false) return false;
  for (const name of containers) if (rest.at(-1)?.isContainer(name)) rest.pop();
  for (const name of modules.toReversed()) if (rest.at(-1)?.isModule(name)) rest.pop();
  return rest.length === 0;
}

/** Higher for the definition that is more likely meant by one of `names`. A body beats its prototype. */
export function meritOf({ name, kind, declaration }: Definition, names: string[] = []): number {
  const likeness = names.includes(name) ? 2 : Number(names.some((typed) => foldCase(typed) === foldCase(name)));
  const weight = TYPE_KINDS.includes(kind) ? 2 : Number(CALLABLE_KINDS.includes(kind));
  return 8 * likeness + 2 * weight + Number(!declaration);
}

/** What marks a defining line. */
export function labelOf({ kind, container }: Definition): { kind: SymbolKind; container?: string } {
  return { kind, ...(container !== null && { container }) };
}

export interface PlacedDefinition {
  definition: Definition;
  /** Of its name, in the file's text. */
  range: Range;
}

export function rangeOf({ column, name }: Definition, [start, end]: Range): Range {
  const from = Math.min(end, start + column);
  return [from, Math.min(end, from + name.length)];
}

/** By the start of their line, and from left to right. */
export function placeDefinitions(text: string, definitions: Definition[]): Map<number, PlacedDefinition[]> {
  const byLine = new Map<number, PlacedDefinition[]>();
  let [start, end, number] = [0, lineEnd(text, 0), 1];
  for (const definition of definitions.toSorted((a, b) => a.line - b.line || a.column - b.column)) {
    for (; number < definition.line && end < text.length; number++) [start, end] = [end + 1, lineEnd(text, end + 1)];
    const placed: PlacedDefinition = { definition, range: rangeOf(definition, [start, end]) };
    if (!byLine.get(start)?.push(placed)) byLine.set(start, [placed]);
  }
  return byLine;
}

/** Finds the names of these definitions, and nothing else. */
export function definitionFinder(text: string, definitions: Definition[]): Finder {
  const byLine = placeDefinitions(text, definitions);
  return {
    isIn: () => false,
    lines: () => byLine.keys(),
    ranges: (_subject, [start]) => byLine.get(start)?.map(({ range }) => range) ?? [],
  };
}
