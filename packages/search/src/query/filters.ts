import { foldCase, VISIBILITIES } from '@freshet/core';
import { parseTime } from './dates.ts';
import { languageNamed } from './languages.ts';
import type { NameTerm, Pattern, Term, TextTerm } from './tree.ts';

/** What follows a filter's colon, or a term without one, with quotes or slashes taken off. */
export interface Value {
  form: 'word' | 'quoted' | 'expression';
  text: string;
}

/** Holds for the whole query, wherever it stands. */
export interface CaseOption {
  type: 'case';
  sensitive: boolean;
}

export interface Filter {
  /** The first is its own name; the rest are other tools' spellings. */
  names: [string, ...string[]];
  description: string;
  /** Offered as completions. */
  values?: readonly string[];
  takesExpression?: boolean;
  /** Undefined for a value that does not suit the filter, which makes the whole term text. */
  read(value: Value, now: number): Term | CaseOption | undefined;
}

const KINDS = ['file', 'commit', 'wiki'] as const;
const SWITCH_VALUES = new Map<string, boolean | 'any'>([
  ['yes', true],
  ['true', true],
  ['only', true],
  ['no', false],
  ['false', false],
  ['any', 'any'],
]);

export const FILTERS: Filter[] = [
  textFilter(['content'], 'content', 'Text in the content only'),
  textFilter(['path'], 'path', 'Text in the path, or a glob'),
  textFilter(['file', 'filename'], 'file', "Text in the file's name, or a glob"),
  { names: ['ext', 'extension'], description: "The file's extension", read: readExtension },
  { names: ['lang', 'language'], description: "The file's language", read: readLanguage },
  nameFilter(['repo'], 'repository', "A repository's name, its last part, or a glob"),
  nameFilter(['owner', 'org'], 'owner', 'An owner with its subgroups, or a glob'),
  nameFilter(['branch'], 'branch', 'A branch, or a glob'),
  { names: ['case'], description: 'Whether letter case matters', values: ['yes', 'no'], read: readCase },
  switchFilter('archived', 'Archived repositories'),
  switchFilter('fork', 'Forks'),
  { names: ['visibility'], description: "The repository's visibility", values: VISIBILITIES, read: readVisibility },
  { names: ['is'], description: 'A kind of repository', values: ['archived', 'fork', ...VISIBILITIES], read: readIs },
  { names: ['type'], description: 'What to search', values: KINDS, read: readKind },
  personFilter('author'),
  personFilter('committer'),
  objectIdFilter('sha', "The start of a commit's id"),
  objectIdFilter('blob', "The start of a file's blob id"),
  timeFilter('after', 'Committed at or after a date, or within an age such as 7d'),
  timeFilter('before', 'Committed before a date or an age'),
];

export function filterNamed(name: string): Filter | undefined {
  return FILTERS.find(({ names }) => names.includes(name.toLowerCase()));
}

export function textTerm(field: TextTerm['field'], value: Value): TextTerm {
  return { type: 'text', field, pattern: patternOf(value, field === 'path' || field === 'file'), caseSensitive: false };
}

/** Writes a value so that a query reads it back as that very text. */
export function quoteValue(text: string): string {
  return /^[\p{L}\p{N}_.][\p{L}\p{N}_./+#@-]*$/u.test(text) ? text : `"${text.replace(/["\\]/g, '\\$&')}"`;
}

function patternOf(value: Value, takesGlob: boolean): Pattern {
  if (value.form === 'expression') return { type: 'expression', source: value.text };
  if (takesGlob && isGlob(value)) return { type: 'glob', glob: value.text };
  return { type: 'literal', text: value.text, bare: value.form === 'word' };
}

/** Brackets alone make no glob: `app/[id]/page.tsx` is a common path. */
function isGlob({ form, text }: Value): boolean {
  return form === 'word' && /[*?]|\{[^{},]*,[^{}]*\}/.test(text);
}

function textFilter(names: Filter['names'], field: TextTerm['field'], description: string): Filter {
  return { names, description, takesExpression: true, read: (value) => textTerm(field, value) };
}

function nameFilter(names: Filter['names'], type: NameTerm['type'], description: string): Filter {
  return { names, description, read: (value) => ({ type, name: value.text, glob: isGlob(value) }) };
}

function switchFilter(type: 'archived' | 'fork', description: string): Filter {
  return {
    names: [type],
    description,
    values: ['yes', 'no', 'any'],
    read: ({ text }) => {
      const value = SWITCH_VALUES.get(text.toLowerCase());
      return value === undefined ? undefined : { type, value };
    },
  };
}

function personFilter(type: 'author' | 'committer'): Filter {
  return { names: [type], description: `Text in the ${type}'s name or address`, read: ({ text }) => ({ type, text }) };
}

function objectIdFilter(type: 'sha' | 'blob', description: string): Filter {
  return {
    names: [type],
    description,
    read: ({ text }) => (/^[\da-f]{5,64}$/i.test(text) ? { type, prefix: text.toLowerCase() } : undefined),
  };
}

function timeFilter(type: 'after' | 'before', description: string): Filter {
  return {
    names: [type],
    description,
    read: ({ text }, now) => {
      const time = parseTime(text, now);
      return time === undefined ? undefined : { type, time };
    },
  };
}

function readExtension({ text }: Value): Term | undefined {
  const extension = foldCase(text.replace(/^\*?\./, ''));
  return /^[^/]{1,100}$/.test(extension) ? { type: 'extension', extension } : undefined;
}

function readLanguage({ text }: Value): Term | undefined {
  const language = languageNamed(text);
  return language === undefined ? undefined : { type: 'language', language };
}

function readCase({ text }: Value): CaseOption | undefined {
  const sensitive = SWITCH_VALUES.get(text.toLowerCase());
  return typeof sensitive === 'boolean' ? { type: 'case', sensitive } : undefined;
}

function readVisibility({ text }: Value): Term | undefined {
  const visibility = VISIBILITIES.find((known) => known === text.toLowerCase());
  return visibility && { type: 'visibility', visibility };
}

function readIs(value: Value): Term | undefined {
  const type = value.text.toLowerCase();
  return type === 'archived' || type === 'fork' ? { type, value: true } : readVisibility(value);
}

function readKind({ text }: Value): Term | undefined {
  const kind = KINDS.find((known) => known === text.toLowerCase());
  return kind && { type: 'kind', kind };
}
