// Parses a text with tree-sitter, and applies its language's rules to the tree.
import {
  type Definition,
  firstWhere,
  type Parsed,
  type ParsedLanguage,
  type Span,
  type SymbolKind,
} from '@freshet/documents/symbols';
import { Language, type Node, Parser } from 'web-tree-sitter';
import GRAMMARS from './grammars.json' with { type: 'json' };
import { C } from './languages/c.ts';
import { CSHARP } from './languages/csharp.ts';
import { GO } from './languages/go.ts';
import { JAVA } from './languages/java.ts';
import { KOTLIN } from './languages/kotlin.ts';
import { PHP } from './languages/php.ts';
import { PYTHON } from './languages/python.ts';
import { RUBY } from './languages/ruby.ts';
import { RUST } from './languages/rust.ts';
import { SHELL } from './languages/shell.ts';
import { TYPESCRIPT } from './languages/typescript.ts';
import type { Found, Inside, Rules } from './rules.ts';

const RULES: Record<ParsedLanguage, Rules> = {
  C,
  'C#': CSHARP,
  'C++': C,
  Go: GO,
  Java: JAVA,
  JavaScript: TYPESCRIPT,
  Kotlin: KOTLIN,
  PHP,
  Python: PYTHON,
  Ruby: RUBY,
  Rust: RUST,
  Shell: SHELL,
  TSX: TYPESCRIPT,
  TypeScript: TYPESCRIPT,
};

const MAX_DEFINITIONS = 50_000;
const MAX_IMPORTS = 2000;
const MAX_NAME_LENGTH = 256;
const MAX_CONTAINERS = 8;

const TYPES: SymbolKind[] = ['class', 'struct', 'interface', 'trait', 'enum', 'type'];
const VALUES: SymbolKind[] = ['variable', 'constant', 'field'];
const IN_A_TYPE: Partial<Record<SymbolKind, SymbolKind>> = { function: 'method', variable: 'field' };

interface Scope {
  /** The offset at which it ends. */
  end: number;
  inside: Inside;
  names: string[];
}

const TOP: Scope = { end: Infinity, inside: 'module', names: [] };

export type Extract = (text: string) => Parsed;

let runtime: Promise<void> | undefined;

/** `locate` gives the path of a file in `grammars.json`. */
export async function loadLanguage(language: ParsedLanguage, locate: (file: string) => string): Promise<Extract> {
  runtime ??= Parser.init();
  await runtime;
  const parser = new Parser().setLanguage(await Language.load(locate(GRAMMARS[language])));
  const rules = RULES[language];
  return (text) => {
    const tree = parser.parse(rules.prepare?.(text) ?? text);
    if (!tree) throw new Error('tree-sitter gave no tree');
    try {
      return extract(tree.rootNode, rules, placesIn(text));
    } finally {
      tree.delete();
    }
  };
}

type PlaceOf = (offset: number) => { line: number; column: number };

/** The tree's own rows are those of the prepared text. */
function placesIn(text: string): PlaceOf {
  const starts = [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
  return (offset) => {
    const line = firstWhere(starts.length, (place) => (starts[place] ?? 0) > offset);
    return { line, column: offset - (starts[line - 1] ?? 0) };
  };
}

/** One walk, which gives nodes in the order of the text and outer ones first. A query would take longer to compile. */
function extract(root: Node, rules: Rules, placeOf: PlaceOf): Parsed {
  const { blocks, comments, strings } = rules;
  const types = [...Object.keys(rules.definitions), ...Object.keys(rules.imports), ...blocks, ...comments, ...strings];
  const [definitions, imports, spans]: [Definition[], Set<string>, Span[]] = [[], new Set(), []];
  const scopes: Scope[] = [];

  for (const node of root.descendantsOfType(types)) {
    // A keyword such as `class` is a node of that type too.
    if (!node.isNamed) continue;
    const { type, startIndex: start } = node;
    const span = comments.includes(type) ? 'comment' : strings.includes(type) ? 'string' : null;
    if (span) {
      if (start >= (spans.at(-1)?.end ?? 0) && node.endIndex > start)
        spans.push({ start, end: node.endIndex, kind: span });
      continue;
    }
    for (const path of rules.imports[type]?.(node) ?? []) if (path && isName(path)) imports.add(path);

    while ((scopes.at(-1) ?? TOP).end <= start) scopes.pop();
    const scope = scopes.at(-1) ?? TOP;
    const found = rules.definitions[type]?.(node, scope.inside) ?? [];
    for (const one of [found].flat()) {
      const definition = definitionOf(one, node, (one.ofType && scopes.at(-2)) || scope, placeOf);
      if (definition) definitions.push(definition);
    }
    if (!Array.isArray(found) && found.name && !isLocal(found, scope)) scopes.push(scopeOf(found, node, scope));
    else if (blocks.includes(type)) scopes.push({ ...scope, end: node.endIndex, inside: 'function' });
  }

  definitions.sort((a, b) => a.line - b.line || a.column - b.column);
  return {
    definitions: definitions.slice(0, MAX_DEFINITIONS),
    imports: [...imports].slice(0, MAX_IMPORTS),
    spans,
    ...(definitions.length > MAX_DEFINITIONS && { problem: 'too-large' }),
  };
}

function definitionOf(found: Found, node: Node, scope: Scope, placeOf: PlaceOf): Definition | null {
  if (!found.name || found.hidden || isLocal(found, scope)) return null;
  const name = nameOf(found);
  if (!isName(name) || name === '_') return null;
  const { line, column } = placeOf(found.name.startIndex + Math.max(0, found.name.text.indexOf(name)));
  return {
    name,
    kind: (scope.inside === 'type' && IN_A_TYPE[found.kind]) || found.kind,
    line,
    column,
    endLine: Math.max(line, placeOf(node.endIndex - 1).line),
    container: within(scope, found.owner).join('.') || null,
    declaration: found.declaration ?? false,
  };
}

/** Kotlin lets backticks surround a name. */
function nameOf({ name, text }: Found): string {
  return text ?? name?.text.replaceAll('`', '') ?? '';
}

function scopeOf(found: Found, node: Node, outer: Scope): Scope {
  const { kind, owner } = found;
  const names = within(outer, owner, nameOf(found));
  const end = node.endIndex;
  if (kind === 'function' || kind === 'method') return { end, names, inside: 'function' };
  if (TYPES.includes(kind)) return { end, names, inside: 'type' };
  return { end, names, inside: VALUES.includes(kind) ? outer.inside : 'module' };
}

function within({ names }: Scope, ...more: (string | undefined)[]): string[] {
  return [...names, ...more.filter((name): name is string => isName(name ?? ''))].slice(-MAX_CONTAINERS);
}

function isLocal({ kind }: Found, { inside }: Scope): boolean {
  return inside === 'function' && VALUES.includes(kind);
}

/** The stored form has no room for white space, and the engine none for half a character. */
function isName(text: string): boolean {
  return text.length <= MAX_NAME_LENGTH && /^[^\s\p{Cs}]+$/u.test(text);
}
