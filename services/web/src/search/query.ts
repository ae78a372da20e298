// The server alone says what a query means. This knows enough of its form for tabs and facets to edit it.

/** Each filter that the app sets, with all its spellings. */
const SPELLINGS = {
  repo: ['repo'],
  owner: ['owner', 'org'],
  lang: ['lang', 'language'],
  ext: ['ext', 'extension'],
  type: ['type'],
  case: ['case'],
} as const;
export type FilterName = keyof typeof SPELLINGS;

/** With any other value, such as in `type:string`, the term is text. */
const ACCEPTED: Partial<Record<FilterName, RegExp>> = {
  type: /^(file|commit|wiki)$/i,
  case: /^(yes|no|true|false)$/i,
};

const OTHER_NAMES =
  'content path file filename branch archived fork visibility is author committer sha blob after before';
const NAME = [...Object.values(SPELLINGS).flat(), ...OTHER_NAMES.split(' ')].join('|');
const QUOTED = String.raw`"(?:\\.|[^"\\])+"`;
const EXPRESSION = String.raw`/(?![\s/*])(?:\\.|[^\\])+?/`;
const WORD = new RegExp(String.raw`[-(]*(?:(?:${NAME}):)?(?:${QUOTED}|${EXPRESSION})\)*(?!\S)|\S+`, 'gi');
const FILTER = new RegExp(`^[-(]*(?:${NAME}):(?!:|//)`, 'i');
const UNFINISHED_FILTER = new RegExp(String.raw`(^|\s)[-(]*(?:${NAME}):"?$`, 'i');
const FILES_ONLY = /^\(?(lang|language|ext|extension|path|file|filename|blob):(?!:|\/\/)./i;
const COMMITS_ONLY = /^\(?(author|committer|sha):(?!:|\/\/)./i;

export type Kind = 'file' | 'commit' | 'wiki';

export interface Word {
  text: string;
  start: number;
}

export function wordsOf(query: string): Word[] {
  return Array.from(query.matchAll(WORD), ({ 0: text, index }) => ({ text, start: index }));
}

export function isFilter(word: string): boolean {
  return FILTER.test(word);
}

/** While `repo:` waits for its value, the results stay those of the rest. */
export function withoutUnfinishedFilter(query: string): string {
  return query.replace(UNFINISHED_FILTER, '').trim();
}

/** The words, with those of each group in parentheses joined into one part. */
function partsOf(query: string): string[] {
  const words = wordsOf(query);
  const parts: string[] = [];
  for (let first = 0; first < words.length; first++) {
    const { text, start } = words[first] as Word;
    const last = /^-?\(/.test(text) ? endOfGroup(words, first) : first;
    const closing = words[last] as Word;
    parts.push(query.slice(start, closing.start + closing.text.length));
    first = last;
  }
  return parts;
}

function endOfGroup(words: Word[], first: number): number {
  let depth = 0;
  for (let last = first; last < words.length; last++) {
    const bare = (words[last] as Word).text.replace(/".*"|\/.*\//s, '');
    depth += bare.split('(').length - bare.split(')').length;
    if (depth <= 0) return last;
  }
  return first;
}

/** The values of `name:a` or `(name:a OR name:b)`, and none for any other part. */
function valuesIn(part: string, name: FilterName): string[] {
  const words = wordsOf(part.replace(/^\((.*)\)$/s, '$1')).map(({ text }) => text);
  const form = new RegExp(`^(?:${SPELLINGS[name].join('|')}):(?!:|//)(?:"(.+)"|(.+))$`, 'is');
  const values = words.map((word, position) => {
    if (position % 2 === 1) return word === 'OR' ? [] : undefined;
    const [, quoted, bare] = form.exec(word) ?? [];
    const value = quoted?.replace(/\\(["\\])/g, '$1') ?? bare;
    return value !== undefined && (ACCEPTED[name]?.test(value) ?? true) ? [value] : undefined;
  });
  return values.includes(undefined) ? [] : values.flatMap((value) => value ?? []);
}

/** The parts that must all hold. */
function conditionsOf(query: string): string[] {
  const parts = partsOf(query);
  if (parts.slice(1, -1).includes('OR')) return [`(${query.trim()})`];
  const conditions: string[] = [];
  for (const [position, part] of parts.entries()) {
    const isInner = position > 0 && position < parts.length - 1;
    if (parts[position - 1] === 'NOT') conditions.push(`${conditions.pop()} ${part}`);
    // A term after it would turn this word into an operator.
    else if (/^(AND|OR|NOT)$/.test(part) && position === parts.length - 1) conditions.push(`"${part}"`);
    else if (part !== 'AND' || !isInner) conditions.push(part);
  }
  return conditions;
}

export function valuesOf(query: string, name: FilterName): string[] {
  return conditionsOf(query).flatMap((part) => valuesIn(part, name));
}

/** The query with any of these values in place of those that it has. */
export function withValues(query: string, name: FilterName, values: string[]): string {
  const wanted = values.map((value) => value.toLowerCase());
  const excludesOne = (part: string): boolean =>
    /^-\w/.test(part) && valuesIn(part.slice(1), name).some((value) => wanted.includes(value.toLowerCase()));
  const others = conditionsOf(query).filter((part) => valuesIn(part, name).length === 0 && !excludesOne(part));
  const terms = values.map((value) => term(name, value));
  return [...others, ...(terms.length > 1 ? [`(${terms.join(' OR ')})`] : terms)].join(' ');
}

export function narrowed(query: string, ...terms: string[]): string {
  return [...conditionsOf(query), ...terms].join(' ');
}

export function term(name: string, value: string): string {
  const isPlain = /^[\p{L}\p{N}_.][\p{L}\p{N}_./+#@-]*$/u.test(value);
  return `${name}:${isPlain ? value : `"${value.replace(/["\\]/g, '\\$&')}"`}`;
}

/** The query without its filters, but for `type:`. */
export function withoutFilters(query: string): string {
  return conditionsOf(query)
    .filter((part) => !isFilter(part) || /^content:/i.test(part) || valuesIn(part, 'type').length > 0)
    .join(' ');
}

export function isCaseSensitive(query: string): boolean {
  return /^(yes|true)$/i.test(valuesOf(query, 'case').at(-1) ?? '');
}

export function kindOf(query: string): Kind {
  const [named] = valuesOf(query, 'type');
  if (named) return named.toLowerCase() as Kind;
  return conditionsOf(query).some((part) => COMMITS_ONLY.test(part)) ? 'commit' : 'file';
}

/** Filters that the other kind does not have would leave its tab empty, so they go. */
export function withKind(query: string, kind: Kind): string {
  if (kindOf(query) === kind) return query;
  const foreign = kind === 'commit' ? FILES_ONLY : COMMITS_ONLY;
  const rest = conditionsOf(query)
    .filter((part) => !foreign.test(part) && valuesIn(part, 'type').length === 0)
    .join(' ');
  return rest !== '' && kindOf(rest) === kind ? rest : withValues(rest, 'type', [kind]);
}
