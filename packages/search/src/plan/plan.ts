import type { Aim } from '../matching/best-lines.ts';
import type { Check } from '../matching/examine.ts';
import {
  and,
  conjuncts,
  decide,
  type Kind,
  type Term,
  type TextTerm,
  type Tree,
  termsOf,
  wantedTerms,
} from '../query/tree.ts';
import { accessFilter, namesakesOf, type ReadableRepositories, repositoriesFor, surveyOf } from '../readable.ts';
import { allOf, type Clause, named, noneOf } from './clauses.ts';
import { compile } from './compile.ts';
import { filterClause } from './filters.ts';
import { rankingBoosts } from './ranking.ts';
import { planRefs, type Selection } from './refs.ts';
import { hasTest, type RepositoryTest, repositoryTest, selectorOf, withIds } from './repositories.ts';

export const FACETS = ['repository', 'owner', 'language', 'extension', 'folder', 'branch'] as const;
export type Facet = (typeof FACETS)[number];

/** A query as the engine runs it for one caller. */
export interface Plan {
  tree: Tree;
  kinds: Kind[];
  readable: ReadableRepositories;
  /** The refs that are searched. Null when the query names none, and so has the default branches. */
  refs: Selection | null;
  /** Access, defaults and the query, but for `picked`. */
  filter: Clause;
  /** The parts of the query that concern one facet alone. Each facet is counted without its own. */
  picked: Partial<Record<Facet, Clause>>;
  /** Null when the engine's hits are the answer. */
  check: Check | null;
  /** Only the hits that are not spelled need the check. */
  decidesSpelled: boolean;
  /** Clauses of which `check` needs to know whether they matched. */
  reported: Clause[];
  boosts: Clause[];
  /** What snippets mark. */
  marked: TextTerm[];
  /** What a pasted query adds to the choice of lines. */
  aim?: Aim;
}

export async function planOf(tree: Tree, readable: ReadableRepositories): Promise<Plan> {
  const kinds = kindsOf(tree);
  const repositories = repositoriesFor(readable, kinds);
  const refs = await planRefs(tree, repositories, kinds);
  const select = selectorOf(repositories);
  const filters = new Map<Term, Clause>(refs.clauses);
  for (const term of termsOf(tree)) {
    if (term.type === 'has') filters.set(term, await select(await hasTest(term, tree, readable, repositories)));
    else if (term.type === 'repository' && term.match === 'whole')
      filters.set(term, withIds(namesakesOf(readable, term.name).filter(repositoryTest(term))));
    else if (term.type !== 'text') filters.set(term, await filterClause(term, kinds, select));
  }
  const context = { kinds, filters };
  const parts = conjuncts(refs.tree);
  const unpicked = and(parts.filter((part) => facetOf(part) === undefined));
  const { atMost, check, decidesSpelled, reported } = compile(unpicked, context);
  const picked = FACETS.flatMap((facet) => {
    const own = parts.filter((part) => facetOf(part) === facet);
    return own.length > 0 ? [[facet, named(facet, compile(and(own), context).atMost)] as const] : [];
  });
  const marked = wantedTerms(tree).filter((term) => term.type === 'text');
  const isSearched = archivedTest(tree);
  const archived = surveyOf(readable).archived.filter((repository) => !isSearched(repository));
  const defaults = allOf([noneOf(withIds(archived)), refs.defaults]);
  return {
    tree,
    kinds,
    readable,
    refs: refs.selection,
    filter: allOf([accessFilter(readable, kinds), named('defaults', defaults), atMost]),
    picked: Object.fromEntries(picked),
    check,
    decidesSpelled,
    reported,
    boosts: rankingBoosts(marked, kinds),
    marked,
  };
}

/** The picked filters together, leaving out one facet's if that is named. */
export function pickedFilter({ picked }: Plan, except?: Facet): Clause {
  return allOf(FACETS.flatMap((facet) => (facet === except ? [] : (picked[facet] ?? []))));
}

export function wholeFilter(plan: Plan): Clause {
  return allOf([plan.filter, pickedFilter(plan)]);
}

export function facetOf(part: Tree): Facet | undefined {
  const terms = termsOf(part);
  // The folder facet leads further down, so it is counted within its own filter.
  return FACETS.find((facet) => facet !== 'folder' && terms.length > 0 && terms.every(({ type }) => type === facet));
}

/** Files, unless the query names other kinds, rules files out, or asks what only a commit has. */
export function kindsOf(tree: Tree): Kind[] {
  const wanted = wantedTerms(tree);
  const asked = wanted.flatMap((term) => (term.type === 'kind' ? [term.kind] : []));
  const implied = wanted.some(({ type }) => type === 'author' || type === 'committer' || type === 'sha');
  const possible = (['file', 'wiki', 'commit'] as const).filter(
    (kind) => decide(tree, (term) => (term.type === 'kind' ? term.kind === kind : undefined)) !== false,
  );
  const usual = implied && asked.length === 0 ? 'commit' : 'file';
  const kinds = possible.filter((kind) => kind === usual || asked.includes(kind));
  if (kinds.length > 0) return kinds;
  return possible.length > 0 ? possible : ['file'];
}

/** An archived repository is searched only when the query asks for such, or names it. */
export function archivedTest(tree: Tree): RepositoryTest {
  if (termsOf(tree).some(({ type }) => type === 'archived')) return () => true;
  const naming = wantedTerms(tree).flatMap((term) =>
    term.type === 'repository' && term.match === 'whole' ? [repositoryTest(term)] : [],
  );
  return (repository) => !repository.archived || naming.some((is) => is(repository));
}
