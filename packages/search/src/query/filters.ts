import { foldCase, SKIP_REASONS, VISIBILITIES } from '@freshet/core';
import { SYMBOL_KINDS, type SymbolKind } from '@freshet/documents/symbols';
import { parseTime } from './dates.ts';
import { languageNamed } from './languages.ts';
import { anySymbol, symbolTerm } from './symbols.ts';
import { and, type NameTerm, not, type Pattern, type Term, type TextTerm, type Tree } from './tree.ts';

/** What follows a filter's colon, or a term without one, with quotes or slashes taken off. */
export interface Value {
  form: 'word' | 'quoted' | 'expression';
  text: string;
}

export interface Options {
  /** With `auto`, letter case matters in each term that has a capital. */
  case?: 'yes' | 'no' | 'auto';
  /** Bare words are expressions. */
  expressions?: boolean;
  pathsOnly?: boolean;
  symbolsOnly?: boolean;
  /** The results are the repositories that have matches. */
  selectsRepositories?: boolean;
}

/** Holds for the whole query, wherever it stands. */
export interface Option {
  type: 'option';
  sets: Options;
}

export interface Filter {
  /** The first is its own name; the rest are other tools' spellings. */
  names: [string, ...string[]];
  /** A filter without one is only there for those who come from another tool, and is not offered as a completion. */
  description?: string;
  /** Offered as completions. */
  values?: readonly string[];
  takesExpression?: boolean;
  /** Undefined for a value that does not suit the filter, which makes the whole term text. */
  read(value: Value, now: number): Tree | Option | undefined;
}

type Meanings = Record<string, Tree | Option>;

const VISIBILITY: Meanings = Object.fromEntries(
  VISIBILITIES.map((visibility) => [visibility, { type: 'visibility', visibility }]),
);
const PUBLIC: Term = { type: 'visibility', visibility: 'public' };
const FILES: Term = { type: 'kind', kind: 'file' };

const IS: Meanings = {
  archived: { type: 'archived', value: true },
  fork: { type: 'fork', value: true },
  ...VISIBILITY,
  test: { type: 'role', role: 'test' },
  vendored: { type: 'role', role: 'vendored' },
  generated: { type: 'role', role: 'generated' },
  skipped: { type: 'skipped', reasons: SKIP_REASONS },
  ...Object.fromEntries(SKIP_REASONS.map((reason) => [reason, { type: 'skipped', reasons: [reason] }])),
};

const OTHER_KINDS = kindsNamed([
  ['func', 'function'],
  ['fn', 'function'],
  ['constructor', 'method'],
  ['property', 'field'],
  ['const', 'constant'],
  ['var', 'variable'],
  ['typedef', 'type'],
]);

export const FILTERS: Filter[] = [
  textFilter(['content'], 'Text in the content only', (value) => textTerm('content', value)),
  textFilter(['path'], 'Text in the path, or a glob', (value) => pathTerm('path', value)),
  textFilter(['file', 'filename'], "Text in the file's name, or a glob", (value) => pathTerm('file', value)),
  textFilter(['sym', 'symbol'], 'The definition of a name, such as Class.method, or a glob', readSymbol),
  choiceFilter(['kind'], 'What a definition is', kindsNamed(SYMBOL_KINDS.map((kind) => [kind, kind])), OTHER_KINDS),
  { names: ['folder'], description: 'A folder, from the root', read: readFolder },
  { names: ['ext', 'extension'], description: "The file's extension", read: readExtension },
  { names: ['lang', 'language', 'l'], description: "The file's language", read: readLanguage },
  textFilter(['repo'], "A repository's name, its last part, or a glob", (value) => readRepository(value, false)),
  nameFilter(['owner', 'org', 'user'], 'owner', 'An owner with its subgroups, or a glob'),
  nameFilter(['topic'], 'topic', 'A topic of the repository on its forge, or a glob'),
  nameFilter(['branch', 'b'], 'branch', 'A branch, or a glob'),
  { names: ['tag'], description: 'A tag, or a glob', read: (value) => refTerm('tags', value) },
  { names: ['rev'], description: 'Any branch, tag or commit, indexed or not', read: (value) => refTerm('all', value) },
  choiceFilter(
    ['case'],
    'Whether letter case matters',
    { yes: option({ case: 'yes' }), no: option({ case: 'no' }) },
    { true: option({ case: 'yes' }), false: option({ case: 'no' }), auto: option({ case: 'auto' }) },
  ),
  switchFilter('archived', 'Archived repositories'),
  switchFilter('fork', 'Forks'),
  choiceFilter(['visibility'], "The repository's visibility", VISIBILITY),
  choiceFilter(['is'], 'A kind of repository or of file', IS),
  choiceFilter(
    ['type', 't'],
    'What to search',
    {
      file: FILES,
      commit: { type: 'kind', kind: 'commit' },
      diff: { type: 'kind', kind: 'diff' },
      wiki: { type: 'kind', kind: 'wiki' },
    },
    {
      symbol: option({ symbolsOnly: true }),
      code: FILES,
      filematch: FILES,
      path: option({ pathsOnly: true }),
      filename: option({ pathsOnly: true }),
    },
  ),
  choiceFilter(['select'], 'One result for each repository', { repo: option({ selectsRepositories: true }) }),
  changeFilter('added'),
  changeFilter('removed'),
  personFilter('author'),
  personFilter('committer'),
  objectIdFilter('sha', "The start of a commit's id"),
  objectIdFilter('blob', "The start of a file's blob id"),
  timeFilter(['after', 'since'], 'after', 'Committed at or after a date, or within an age such as 7d'),
  timeFilter(['before', 'until'], 'before', 'Committed before a date or an age'),
  // Zoekt's and Sourcegraph's own, whose values are expressions.
  textFilter(['f'], undefined, (value) => pathTerm('path', /\.\*|[([]/.test(value.text) ? asExpression(value) : value)),
  textFilter(['r'], undefined, (value) => readRepository(value, true)),
  textFilter(['c'], undefined, (value) =>
    textTerm('content', /[\\|^$*+]/.test(value.text) ? asExpression(value) : value),
  ),
  textFilter(['regex'], undefined, ({ text }) => textTerm('any', { form: 'expression', text })),
  textFilter(['message'], undefined, (value) => and([{ type: 'kind', kind: 'commit' }, textTerm('content', value)])),
  choiceFilter(['public'], undefined, { yes: PUBLIC, no: not(PUBLIC) }),
  choiceFilter(['patterntype'], undefined, {
    regexp: option({ expressions: true }),
    ...Object.fromEntries(['keyword', 'standard', 'literal'].map((name) => [name, option({})])),
  }),
  // Every search covers all repositories, and its pages lead to all its matches.
  choiceFilter(['context'], undefined, { global: option({}) }),
  { names: ['count'], read: ({ text }) => (/^(all|[1-9]\d+)$/i.test(text) ? option({}) : undefined) },
  { names: ['timeout'], read: ({ text }) => (/^\d+[sm]$/.test(text) ? option({}) : undefined) },
];

/** A capital alone, as in `T:Clone`, is never a filter's name. */
export function filterNamed(name: string): Filter | undefined {
  const key = name.length > 1 ? name.toLowerCase() : name;
  return FILTERS.find(({ names }) => names.includes(key));
}

export function textTerm(field: TextTerm['field'], value: Value): TextTerm {
  return { type: 'text', field, pattern: patternOf(value, field === 'path' || field === 'file'), caseSensitive: false };
}

/** Writes a value so that a query reads it back as that very text. */
export function quoteValue(text: string): string {
  return /^[\p{L}\p{N}_.][\p{L}\p{N}_./#@-]*\+*$/u.test(text) && !looksLikeExpression({ form: 'word', text })
    ? text
    : quoted(text);
}

export function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

function patternOf(value: Value, takesGlob: boolean): Pattern {
  if (value.form === 'expression') return { type: 'expression', source: value.text };
  if (takesGlob && isGlob(value)) return { type: 'glob', glob: value.text };
  return { type: 'literal', text: value.text, bare: value.form === 'word' };
}

/** Brackets alone make no glob: `app/[id]/page.tsx` is a common path. */
export function isGlob({ form, text }: Value): boolean {
  return form === 'word' && /[*?]|\{[^{},]*,[^{}]*\}/.test(text);
}

/** Other tools take an expression without slashes. These signs mean nothing in a glob, and are rare in names. */
export function looksLikeExpression({ form, text }: Value): boolean {
  return form === 'word' && !text.startsWith('*') && /^\^|\$$|\\\.|\||\.\+|\\[wd][+*]/.test(text);
}

function asExpression(value: Value): Value {
  return value.form === 'word' && !value.text.startsWith('*') ? { ...value, form: 'expression' } : value;
}

/** No file's name has a slash, so a value with one is about the path, as it is in other tools. */
function pathTerm(field: 'path' | 'file', value: Value): TextTerm {
  if (looksLikeExpression(value)) return textTerm('path', asExpression(value));
  return textTerm(value.text.replace(/\[\^[^\]]*\]/g, '').includes('/') ? 'path' : field, value);
}

/** `NAME@REF` is Sourcegraph's, and a quoted name is taken whole. */
function readRepository(value: Value, asPart: boolean): Tree {
  const [, name, ref] = (value.form === 'word' && /^(.*[^/])@(.+)$/.exec(value.text)) || [];
  if (name && ref) {
    const named = readRepository({ ...value, text: name }, asPart);
    return and([named, refTerm('all', { ...value, text: ref })]);
  }
  const isExpression = value.form === 'expression' || looksLikeExpression(value) || /^\.\*|\.\*./.test(value.text);
  if (value.form === 'quoted' || !(isExpression || (asPart && !value.text.startsWith('*'))))
    return nameTerm('repository', value);
  return { type: 'repository', name: value.text, match: 'expression' };
}

/** Names end in `$` too often for that alone to make an expression. */
function readSymbol(value: Value): TextTerm {
  const isExpression = /^\^|\w\|\w|\.\+|\\[wd][+*]/.test(value.text);
  return symbolTerm(patternOf(isExpression ? asExpression(value) : value, true));
}

function kindsNamed(names: [string, SymbolKind][]): Meanings {
  return Object.fromEntries(names.map(([name, kind]) => [name, anySymbol([kind])]));
}

export function nameTerm(type: NameTerm['type'], value: Value): NameTerm {
  return { type, name: value.text, match: isGlob(value) ? 'glob' : 'whole' };
}

function refTerm(among: NameTerm['among'], value: Value): NameTerm {
  return { ...nameTerm('branch', value), among };
}

function option(sets: Options): Option {
  return { type: 'option', sets };
}

function textFilter(names: Filter['names'], description: string | undefined, read: Filter['read']): Filter {
  return { names, description, takesExpression: true, read };
}

function nameFilter(names: Filter['names'], type: NameTerm['type'], description: string): Filter {
  return { names, description, read: (value) => nameTerm(type, value) };
}

function choiceFilter(
  names: Filter['names'],
  description: string | undefined,
  own: Meanings,
  others?: Meanings,
): Filter {
  const meanings = new Map(Object.entries({ ...own, ...others }));
  return { names, description, values: Object.keys(own), read: ({ text }) => meanings.get(text.toLowerCase()) };
}

function switchFilter(type: 'archived' | 'fork', description: string): Filter {
  const [yes, no] = [
    { type, value: true },
    { type, value: false },
  ];
  return choiceFilter(
    [type],
    description,
    { yes, no, any: { type, value: 'any' } },
    { true: yes, only: yes, false: no },
  );
}

function changeFilter(change: 'added' | 'removed'): Filter {
  return textFilter([change], `Text in a line that a commit ${change}`, (value) => ({
    ...textTerm('content', value),
    change,
  }));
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

function timeFilter(names: Filter['names'], type: 'after' | 'before', description: string): Filter {
  return {
    names,
    description,
    read: ({ text }, now) => {
      const time = parseTime(text, now);
      return time === undefined ? undefined : { type, time };
    },
  };
}

function readFolder({ text }: Value): Term {
  return {
    type: 'folder',
    folder: text
      .split('/')
      .filter((part) => part !== '' && part !== '.')
      .join('/'),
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
