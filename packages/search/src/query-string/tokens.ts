import { FreshetError } from '@freshet/core';

/** `raw` still has its backslashes, so that an escaped `*` can be told from a wildcard. */
type Operand =
  | { type: 'word'; raw: string }
  | { type: 'phrase'; text: string }
  | { type: 'expression'; source: string }
  | { type: 'range'; from?: Bound; to?: Bound };

export interface Bound {
  text: string;
  inclusive: boolean;
}

type Meaning = Operand | { type: 'field'; name: string } | { type: '(' | ')' | '+' | 'NOT' | 'AND' | 'OR' };
export type Placed = Operand & { position: number };
export type Token = Meaning & { position: number };

export function refusal(what: string, position: number, advice = ''): FreshetError {
  return new FreshetError('invalid', `The query has ${what} at position ${position}. ${advice}`.trim(), {
    extensions: { position },
  });
}

export function unescaped(raw: string): string {
  return raw.replace(/\\(.)/gsu, '$1');
}

export const QUOTE_IT = 'To find it as text, put it in quotes.';

const ENDS = String.raw`(?=[\s()~^]|$)`;
const BOUND = String.raw`("[^"]*"|[^\s\]}]+)`;
const OPERATORS = { '&&': 'AND', '||': 'OR', '!': 'NOT', '-': 'NOT' } as const;

/** The first that matches where the last token ended is the next. */
const FORMS: [RegExp, (match: RegExpExecArray) => Meaning][] = [
  [
    /[()+!-]|(?:&&|\|\||AND|OR|NOT)(?=[\s()"]|$)/y,
    ([text]) => ({ type: OPERATORS[text as keyof typeof OPERATORS] ?? text }),
  ],
  [/"((?:\\.|[^"\\])*)"/sy, ([, raw = '']) => ({ type: 'phrase', text: unescaped(raw).replace(/\r\n/g, '\n') })],
  [new RegExp(String.raw`/((?:\\.|[^/\\])+)/${ENDS}`, 'sy'), ([, source = '']) => ({ type: 'expression', source })],
  [
    new RegExp(String.raw`([[{])\s*${BOUND}\s+TO\s+${BOUND}\s*([\]}])`, 'y'),
    ([, open, from, to, close]) => ({ type: 'range', from: bound(from, open === '['), to: bound(to, close === ']') }),
  ],
  [
    /(?<=:\s*|[\s(+-])([<>])(=?)("[^"]*"|(?:\d|now)[^\s()]*)/y,
    ([, side, equal, text]) => ({ type: 'range', [side === '>' ? 'from' : 'to']: bound(text, equal === '=') }),
  ],
  // Lucene wants a time's colons and a path's slashes escaped. Nothing else can be meant, so they need not be.
  [/\d{4}-\d\d-\d\dT[\d:.+Z-]+(?=[\s)]|$)/y, ([raw]) => ({ type: 'word', raw })],
  [/((?:\\.|[^\s()[\]{}"~^:\\])+):/sy, ([, name = '']) => ({ type: 'field', name: unescaped(name) })],
  [/(?:\\.|[^\s()[\]{}"~^:\\])+/sy, ([raw]) => ({ type: 'word', raw })],
];

const UNSUPPORTED: Record<string, string> = {
  '~': 'a fuzzy or proximity search (~), which is not supported,',
  '^': 'a boost (^), which is not supported,',
  '"': 'a quote that is not closed',
  '[': 'a range that is not of the form [FROM TO UNTIL]',
  '{': 'a range that is not of the form {FROM TO UNTIL}',
};

export function tokenize(query: string): Token[] {
  const tokens: Token[] = [];
  for (let position = 0; position < query.length; ) {
    if (/\s/.test(query.charAt(position))) {
      position++;
      continue;
    }
    const [meaning, length] = read(query, position);
    tokens.push({ ...meaning, position });
    position += length;
  }
  return tokens;
}

function read(query: string, position: number): [Meaning, length: number] {
  for (const [form, meaningOf] of FORMS) {
    form.lastIndex = position;
    const match = form.exec(query);
    if (match) return [meaningOf(match), match[0].length];
  }
  const character = query.charAt(position);
  throw refusal(UNSUPPORTED[character] ?? `a stray ${character}`, position, QUOTE_IT);
}

function bound(raw: string | undefined, inclusive: boolean): Bound | undefined {
  return raw === undefined || raw === '*' ? undefined : { text: unescaped(raw.replace(/^"|"$/g, '')), inclusive };
}
