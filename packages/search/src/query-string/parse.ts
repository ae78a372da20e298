import { enforceLimit, LIMITS, limitExpressions } from '../query/limits.ts';
import { checkExpression } from '../query/parse.ts';
import { and, not, or, type Tree } from '../query/tree.ts';
import { ANYWHERE, type Field, fieldNamed } from './fields.ts';
import { QUOTE_IT, refusal, type Token, tokenize } from './tokens.ts';

interface Parser {
  tokens: Token[];
  /** The length of the query. */
  end: number;
  now: number;
}

interface BooleanClause {
  occurs: 'must' | 'should' | 'must-not';
  tree: Tree;
}

/** Reads Lucene's query-string syntax into the tree that Freshet's own language has. An empty one matches nothing. */
export function parseQueryString(query: string, now: number = Date.now()): Tree {
  enforceLimit('The length of the query', query.length, LIMITS.queryLength, 'characters');
  const tokens = tokenize(query);
  const operands = tokens.filter(({ type }) => ['word', 'phrase', 'expression', 'range'].includes(type));
  enforceLimit('The query', operands.length, LIMITS.terms, 'terms');
  const patterns = tokens.map((token) =>
    token.type === 'expression' ? token.source : token.type === 'word' && /[*?]/.test(token.raw) ? token.raw : '',
  );
  limitExpressions(patterns);
  for (const token of tokens) if (token.type === 'expression') checkExpression(token.source, token.position + 1);
  if (tokens.length === 0) return or([]);
  const tree = parseClauses({ tokens, end: query.length, now }, ANYWHERE, 0);
  if (tokens[0]) throw refusal('a ) that closes nothing', tokens[0].position, QUOTE_IT);
  return tree;
}

/** Lucene's operators have no precedence: `AND` makes both of its neighbours required, and `OR` changes nothing. */
function parseClauses(parser: Parser, field: Field, depth: number): Tree {
  enforceLimit('The nesting of the query', depth, LIMITS.nesting, 'levels');
  const { tokens } = parser;
  const clauses: BooleanClause[] = [];
  do {
    const previous = clauses.at(-1);
    const conjunction = previous && take(tokens, 'AND', 'OR');
    const modifier = take(tokens, '+', 'NOT');
    if (conjunction === 'AND' && previous?.occurs === 'should') previous.occurs = 'must';
    const occurs = modifier === 'NOT' ? 'must-not' : modifier === '+' || conjunction === 'AND' ? 'must' : 'should';
    clauses.push({ occurs, tree: parseOperand(parser, field, depth) });
  } while (tokens[0] && tokens[0].type !== ')');
  return combine(clauses);
}

function parseOperand(parser: Parser, outer: Field, depth: number): Tree {
  const { tokens, end, now } = parser;
  let field = outer;
  if (tokens[0]?.type === 'field') {
    field = fieldNamed(tokens[0].name, tokens[0].position);
    tokens.shift();
  }
  const token = tokens.shift();
  switch (token?.type) {
    case 'word':
    case 'phrase':
    case 'expression':
    case 'range':
      return token.type === 'word' && /^\*+$/.test(token.raw) ? and([]) : field(token, now);
    case '(': {
      const group = parseClauses(parser, field, depth + 1);
      if (!take(tokens, ')')) throw refusal('a ( that is not closed', token.position, QUOTE_IT);
      return group;
    }
    default:
      throw refusal('no term where one is needed', token?.position ?? end, QUOTE_IT);
  }
}

function take(tokens: Token[], ...types: Token['type'][]): Token['type'] | undefined {
  return tokens[0] && types.includes(tokens[0].type) ? tokens.shift()?.type : undefined;
}

function combine(clauses: BooleanClause[]): Tree {
  const treesOf = (wanted: BooleanClause['occurs']): Tree[] =>
    clauses.flatMap(({ occurs, tree }) => (occurs === wanted ? [tree] : []));
  const [must, should] = [treesOf('must'), treesOf('should')];
  // Beside a required clause the optional ones decide nothing, but they still rank and are marked.
  const optional = should.length === 0 ? [] : [or(must.length > 0 ? [and([]), ...should] : should)];
  return and([...must, ...optional, ...treesOf('must-not').map(not)]);
}
