import { definitionsByLine, definitionsOf } from '@freshet/documents/symbols';
import { isSymbol, nameIn } from '../query/symbols.ts';
import { type Kind, type Logic, seeksText, type TextTerm } from '../query/tree.ts';
import type { Aim } from './best-lines.ts';
import { definitionFinder, pickerOf } from './definitions.ts';
import { type Finder, finderOf, type Range, type Subject, subjectOf } from './finder.ts';
import { cutSnippets, mergedRanges, type SnippetOptions, type Snippets } from './snippets.ts';
import { wordFormFinder } from './word-forms.ts';

/** What the engine could not decide. A `named` leaf is a part that it did decide, and reports by that name. */
export type Check = Logic<TextTerm | { type: 'named'; name: string }>;

export interface Examined {
  id: string;
  kind: Kind;
  /** Null for a commit. */
  path: string | null;
  filename: string | null;
  /** Null for a file that is found by its path only. */
  text: string | null;
  /** As they are stored. */
  definitions?: string;
  matchedNames: string[];
}

export const VERDICT = { waiting: 0, running: 1, no: 2, yes: 3 } as const;

export interface CheckTask {
  type: 'check';
  check: Check;
  documents: Examined[];
  /** In shared memory, so that what was decided is still known when the thread has to be ended. */
  verdicts: Uint8Array;
}

export interface MarkTask {
  type: 'mark';
  terms: TextTerm[];
  aim?: Aim;
  documents: Examined[];
  options: SnippetOptions;
}

export interface Marks extends Snippets {
  pathRanges: Range[];
}

/** A check gives up its thread after this long, so that one slow search cannot keep the others waiting. */
const SLICE_MS = 100;
const MAX_CACHED_FINDERS = 16;

/** RE2 builds its automaton as it goes, so one that has run is much faster than a new one. */
const finders = new Map<string, Finder | null>();

export function examine(task: CheckTask | MarkTask): Marks[] {
  if (task.type === 'mark') return task.documents.map((document) => mark(document, task));
  const end = performance.now() + SLICE_MS;
  for (const [index, document] of task.documents.entries()) {
    task.verdicts[index] = VERDICT.running;
    task.verdicts[index] = holds(task.check, document, subjectOf(document.text ?? '')) ? VERDICT.yes : VERDICT.no;
    if (performance.now() > end) break;
  }
  return [];
}

function holds(check: Check, document: Examined, content: Subject): boolean {
  switch (check.type) {
    case 'and':
      return check.children.every((child) => holds(child, document, content));
    case 'or':
      return check.children.some((child) => holds(child, document, content));
    case 'not':
      return !holds(check.child, document, content);
    case 'named':
      return document.matchedNames.includes(check.name);
    case 'text': {
      if (check.field === 'symbol') return pickerOf(check)(definitionsOf(document), document.path ?? '').length > 0;
      const finder = cachedFinder(check);
      const name = check.field === 'file' ? document.filename : document.path;
      if (check.field !== 'content' && name !== null && finder?.isIn(name)) return true;
      return readsContent(check) && finder?.lines(content)[Symbol.iterator]().next().done === false;
    }
  }
}

export function readsContent({ field }: TextTerm): boolean {
  return field === 'any' || field === 'content';
}

/** Whether a term also finds other forms of its words in a commit message. */
export function findsWordForms(term: TextTerm): term is TextTerm & { pattern: { type: 'literal' } } {
  const { pattern } = term;
  if (!readsContent(term) || term.caseSensitive || pattern.type !== 'literal' || !pattern.bare) return false;
  // The word analyzer drops punctuation, and would take `f(x` for the words `f x`.
  return /^[\p{L}\p{M}\p{N}]+(?:[_-][\p{L}\p{M}\p{N}]+)*$/u.test(pattern.text) && pattern.text.length <= 100;
}

function mark(document: Examined, { terms, aim, options }: MarkTask): Marks {
  const { id, kind, path, filename, text } = document;
  const definitions = terms.some(isSymbol) ? definitionsOf(document) : [];
  const names = terms.filter(seeksText).flatMap((term) => nameIn(term) ?? []);
  const wordForms = kind === 'commit' ? terms.filter(findsWordForms) : [];
  const inContent = [
    ...findersOf(terms.filter(readsContent)),
    ...terms.filter(isSymbol).map((term) => definitionFinder(text ?? '', pickerOf(term)(definitions, path ?? ''))),
    ...wordForms.map(({ pattern }) => wordFormFinder(pattern.text)),
  ];
  const inPath = findersOf(terms.filter(({ field }) => field === 'any' || field === 'path'));
  const inName = findersOf(terms.filter(({ field }) => field === 'file')).map((finder) =>
    fromOffset(finder, path?.endsWith(filename ?? '') ? path.length - (filename?.length ?? 0) : 0),
  );
  return {
    ...cutSnippets(subjectOf(text ?? ''), inContent, options, {
      typed: aim?.typed,
      places: aim?.places?.[id],
      definitions: document.definitions ? definitionsByLine(document) : undefined,
      names,
    }),
    pathRanges: path === null ? [] : mergedRanges(subjectOf(path), [0, path.length], [...inPath, ...inName]),
  };
}

function fromOffset(finder: Finder, offset: number): Finder {
  return { ...finder, ranges: (subject, [, end]) => finder.ranges(subject, [offset, end]) };
}

function findersOf(terms: TextTerm[]): Finder[] {
  return terms.flatMap((term) => cachedFinder(term) ?? []);
}

export function cachedFinder(term: TextTerm): Finder | null {
  if (term.pattern.type !== 'expression') return finderOf(term);
  const key = `${term.caseSensitive}:${term.pattern.source}`;
  const finder = finders.get(key) ?? finderOf(term);
  finders.delete(key);
  finders.set(key, finder);
  for (const oldest of finders.keys()) if (finders.size > MAX_CACHED_FINDERS) finders.delete(oldest);
  return finder;
}
