import { SPELLED } from '@freshet/documents';
import type { Check } from '../matching/examine.ts';
import { conjuncts, type Kind, type Term, type TextTerm, type Tree, termsOf } from '../query/tree.ts';
import { allOf, anyOf, type Clause, NOTHING, named, noneOf } from './clauses.ts';
import { spelledClause } from './spellings.ts';
import { fromRoot, textClause } from './text.ts';

export interface CompileContext {
  kinds: readonly Kind[];
  /** The clause of each term that is not text. */
  filters: ReadonlyMap<Term, Clause>;
  /** The clauses need hold only for files that are spelled. */
  isSpelled?: boolean;
}

export interface Compiled {
  /** Matches everything that the tree does. */
  atMost: Clause;
  /** Decides a hit of `atMost`; null when every one matches. */
  check: Check | null;
  /** Every hit that is spelled passes the check. */
  decidesSpelled: boolean;
  /** Named clauses that `check` asks about. They must be in the query, and must not restrict it. */
  reported: Clause[];
}

/**
 * A tree in which each part that the engine decides alone has become one clause. Any other has two bounds, of which
 * `atLeast` matches nothing that it does not. A negation turns each bound into the other.
 */
type Part = { exact: Clause } | { atMost: Clause; atLeast: Clause; toCheck(report: Report): Check };
type Report = (clause: Clause) => Check;

/** A part that spellings decide is in the query twice, and the engine limits clauses and their depth. */
const MAX_SPELLED_TERMS = 8;

export function compile(tree: Tree, context: CompileContext): Compiled {
  const children = conjuncts(tree);
  const parts = children.map((child) => partOf(child, context));
  let termsLeft = context.kinds.includes('commit') ? 0 : MAX_SPELLED_TERMS;
  let decidesSpelled = true;
  const bounds = children.map((child, index) => {
    const part = parts[index] as Part;
    if ('exact' in part) return part.exact;
    termsLeft -= termsOf(child).length;
    const ofSpelled = termsLeft >= 0 ? partOf(child, { ...context, isSpelled: true }) : part;
    if ('exact' in ofSpelled) return anyOf([allOf([SPELLED, ofSpelled.exact]), allOf([noneOf(SPELLED), part.atMost])]);
    decidesSpelled = false;
    return part.atMost;
  });
  const reported: Clause[] = [];
  const report: Report = (clause) => {
    const name = `part-${reported.length}`;
    reported.push(named(name, clause));
    return { type: 'named', name };
  };
  // An exact part at the top holds for every hit, and needs no report.
  const checks = parts.flatMap((part) => ('exact' in part ? [] : [part.toCheck(report)]));
  return {
    atMost: allOf(bounds),
    check: checks.length > 0 ? { type: 'and', children: checks } : null,
    decidesSpelled,
    reported,
  };
}

function partOf(tree: Tree, context: CompileContext): Part {
  if (tree.type === 'text') return textPart(tree, context);
  if (tree.type === 'not') {
    const part = partOf(tree.child, context);
    if ('exact' in part) return { exact: noneOf(part.exact) };
    return {
      atMost: noneOf(part.atLeast),
      atLeast: noneOf(part.atMost),
      toCheck: (report) => ({ type: 'not', child: part.toCheck(report) }),
    };
  }
  if (tree.type !== 'and' && tree.type !== 'or') return { exact: context.filters.get(tree) ?? NOTHING };
  const parts = tree.children.map((child) => partOf(child, context));
  const join = tree.type === 'and' ? allOf : anyOf;
  const exact = parts.flatMap((part) => ('exact' in part ? [part.exact] : []));
  if (exact.length === parts.length) return { exact: join(exact) };
  return {
    atMost: join(parts.map(atMostOf)),
    atLeast: join(parts.map(atLeastOf)),
    toCheck: (report) => ({
      type: tree.type,
      children: [
        ...(exact.length > 0 ? [report(join(exact))] : []),
        ...parts.flatMap((part) => ('exact' in part ? [] : [part.toCheck(report)])),
      ],
    }),
  };
}

function textPart(term: TextTerm, { kinds, isSpelled }: CompileContext): Part {
  const { clause, exact } = textClause(term, kinds);
  if (exact || clause === NOTHING) return { exact: clause };
  const ofSpelled = isSpelled && spelledClause(term);
  if (ofSpelled) return { exact: ofSpelled };
  const certain = term.pattern.type === 'literal' ? fromRoot(term, term.pattern.text) : NOTHING;
  return {
    atMost: clause,
    atLeast: certain,
    toCheck: (report) => (certain === NOTHING ? term : { type: 'or', children: [report(certain), term] }),
  };
}

function atMostOf(part: Part): Clause {
  return 'exact' in part ? part.exact : part.atMost;
}

function atLeastOf(part: Part): Clause {
  return 'exact' in part ? part.exact : part.atLeast;
}
