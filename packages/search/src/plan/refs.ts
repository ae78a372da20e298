// Which branches and tags a query selects, and which documents hold their files.
import { setImmediate } from 'node:timers/promises';
import { DEFAULT_BRANCH_KEY, fullNameOf, type Ref, type Repository, refOfKey } from '@freshet/core';
import type { FileDocument } from '@freshet/documents';
import { globMatcher } from '../matching/glob.ts';
import { enforceLimit, LIMITS } from '../query/limits.ts';
import {
  and,
  conjuncts,
  decide,
  type Kind,
  mapTerms,
  type NameTerm,
  not,
  or,
  type Term,
  type Tree,
  termsOf,
  wantedTerms,
} from '../query/tree.ts';
import { allOf, anyOf, type Clause, EVERYTHING, equals, NOTHING, noneOf, oneOf } from './clauses.ts';
import { byFewerIds, withIds } from './repositories.ts';

export interface IndexedRef extends Ref {
  key: string;
}

/** Some refs of each repository. */
export type Selection = Map<Repository, IndexedRef[]>;

type RefName = Pick<NameTerm, 'name' | 'match' | 'among'>;

export const ON_DEFAULT_BRANCH: Clause = equals('branch', DEFAULT_BRANCH_KEY);

const listed = new WeakMap<Repository, { refs: IndexedRef[]; byFullName: Map<string, IndexedRef> }>();

function listOf(repository: Repository): NonNullable<ReturnType<typeof listed.get>> {
  const known = listed.get(repository);
  if (known) return known;
  const name = repository.defaultBranch ?? '';
  // A branch that has just become the default one is listed a moment longer.
  const further = (repository.indexedRefs?.keys ?? []).filter((key) => key !== name);
  const refs: IndexedRef[] = [
    { key: DEFAULT_BRANCH_KEY, kind: 'branch', name },
    ...further.map((key) => ({ key, ...refOfKey(key) })),
  ];
  const list = { refs, byFullName: new Map(refs.map((ref) => [fullNameOf(ref), ref])) };
  listed.set(repository, list);
  return list;
}

/** The default branch comes first, with an empty name where that is not known. */
export function refsOf(repository: Repository): IndexedRef[] {
  return listOf(repository).refs;
}

/** As git abbreviates it: `tags/v1` and `heads/v1` where a tag and a branch have one name, and else that name. */
export function labelOf(repository: Repository, ref: Ref): string {
  const namesake = fullNameOf({ name: ref.name, kind: ref.kind === 'tag' ? 'branch' : 'tag' });
  return listOf(repository).byFullName.has(namesake) ? fullNameOf(ref).slice('refs/'.length) : ref.name;
}

/** The refs that have this version of the file. */
export function holdersOf(repository: Repository, source: FileDocument): IndexedRef[] {
  const refs = refsOf(repository);
  if (source.kind === 'wiki' || repository.indexedRefs?.areCopies)
    return refs.filter(({ key }) => key === source.branch);
  const isDefault = source.branch === DEFAULT_BRANCH_KEY;
  const list = new Set(isDefault ? source.except : source.refs);
  return refs.filter(({ key }) => list.has(key) !== isDefault);
}

/** `v1^{}` is the commit of `v1`, as `v1` itself is here. */
export function withoutPeeling(name: string): string {
  return name.replace(/(?:\^(?:\{(?:commit)?\}|0))+$/, '');
}

/** What a whole name may stand for, the likeliest first. Among all refs that is git's order, in which a tag wins. */
function fullNamesOf({ name: typed, among }: RefName): string[] {
  const name = withoutPeeling(typed);
  const [branch, tag, spelt] = [`refs/heads/${name}`, `refs/tags/${name}`, [name, `refs/${name}`]];
  return among === 'all' ? [...spelt, tag, branch] : [among === 'tags' ? tag : branch, ...spelt];
}

/** Whether a term may mean a ref of this name, in whichever repository. */
export function refTest(term: RefName): (ref: Ref) => boolean {
  if (term.match !== 'glob') {
    const names = fullNamesOf(term);
    return (ref) => names.includes(fullNameOf(ref));
  }
  const isOfItsKind = ({ kind }: Ref): boolean => term.among === 'all' || (term.among === 'tags') === (kind === 'tag');
  // Branches such as `feature/x` are common, and whoever asks for `*` means those too.
  if (term.name === '*') return isOfItsKind;
  const matches = globMatcher(term.name.replace(/^(?:refs\/|(?:refs\/)?(?:heads|tags)\/)\*$/, '$&*'));
  const isSpeltOut = /^(?:refs|heads|tags)\//.test(term.name);
  const answers = new Map<string, boolean>();
  return (ref) => {
    const full = fullNameOf(ref);
    const answer =
      answers.get(full) ??
      ((isOfItsKind(ref) && matches(ref.name)) ||
        (isSpeltOut && (matches(full) || matches(full.slice('refs/'.length)))));
    answers.set(full, answer);
    return answer;
  };
}

/** The refs of a repository that a term selects. A whole name selects one at most. */
export function refSelector(term: RefName): (repository: Repository) => IndexedRef[] {
  if (term.match === 'glob') {
    const test = refTest(term);
    return (repository) => refsOf(repository).filter(test);
  }
  if (term.among !== 'tags' && ['HEAD', '@'].includes(term.name)) return (repository) => refsOf(repository).slice(0, 1);
  const names = fullNamesOf(term);
  return (repository) => names.flatMap((name) => listOf(repository).byFullName.get(name) ?? []).slice(0, 1);
}

/** Well below the 1,024 clauses that an engine may allow a whole query. */
const MAX_CLAUSES = 200;

/** `holding`, for any number of refs. The text is fixed, and names reach it only as parameters. */
const HOLDING_SCRIPT = `
  def set = params.setOf[doc['repository_id'].value];
  if (set == null || !doc.containsKey('refs')) return false;
  def wanted = params.sets[set];
  for (def key : doc['refs']) if (wanted.containsKey(key)) return true;
  if (doc['branch'].value != '${DEFAULT_BRANCH_KEY}') return false;
  int excepted = 0;
  for (def key : doc['except']) if (wanted.containsKey(key)) excepted++;
  return excepted < wanted.size();`;

/** The documents that any of the refs holds. With `readable` it may be shorter, and holds only among those. */
export function holding(selection: Selection, readable?: readonly Repository[]): Clause {
  const withDefault = new Set<Repository>();
  const copies = { ids: [] as string[], keys: new Set<string>() };
  // Repositories with the same refs share a clause.
  const groups = new Map<string, { ids: string[]; keys: string[]; hasDefault: boolean }>();
  for (const [repository, refs] of selection) {
    const { id, indexedRefs } = repository;
    const keys = refs.map(({ key }) => key).filter((key) => key !== DEFAULT_BRANCH_KEY);
    const hasDefault = keys.length < refs.length;
    if (hasDefault) withDefault.add(repository);
    if (keys.length === 0) continue;
    if (indexedRefs?.areCopies) {
      copies.ids.push(id);
      for (const key of keys) copies.keys.add(key);
      continue;
    }
    const name = `${hasDefault} ${keys.join(' ')}`;
    if (!groups.get(name)?.ids.push(id)) groups.set(name, { ids: [id], keys, hasDefault });
  }

  const inRepositories = (ids: string[], clause: Clause): Clause => allOf([oneOf('repository_id', ids), clause]);
  const all = [...groups.values()];
  function byTerms({ ids, keys, hasDefault }: (typeof all)[number]): Clause {
    const inherited = hasDefault
      ? NOTHING
      : allOf([ON_DEFAULT_BRANCH, noneOf(allOf(keys.map((key) => equals('except', key))))]);
    return inRepositories(ids, anyOf([oneOf('refs', keys), inherited]));
  }
  function byScript(): Clause {
    const setOf = Object.fromEntries(all.flatMap(({ ids }, set) => ids.map((id) => [id, set])));
    const sets = all.map(({ keys }) => Object.fromEntries(keys.map((key) => [key, 1])));
    const script = { source: HOLDING_SCRIPT, params: { setOf, sets } };
    return inRepositories(Object.keys(setOf), { script: { script } });
  }
  const clauses = all.reduce((sum, { keys, hasDefault }) => sum + 3 + (hasDefault ? 0 : keys.length), 0);
  const others = readable?.filter((repository) => !withDefault.has(repository));
  return anyOf([
    allOf([others ? byFewerIds([...withDefault], others) : withIds([...withDefault]), ON_DEFAULT_BRANCH]),
    inRepositories(copies.ids, oneOf('branch', [...copies.keys])),
    // A wiki's pages are on its default branch too.
    allOf([equals('kind', 'file'), clauses > MAX_CLAUSES ? byScript() : anyOf(all.map(byTerms))]),
  ]);
}

export interface RefPlan {
  /** The query, with its terms about refs replaced by those of `clauses`. */
  tree: Tree;
  clauses: Map<Term, Clause>;
  /** Where a query that names no ref looks. */
  defaults: Clause;
  /** Null when the query names no ref. */
  selection: Selection | null;
}

const SLICE_MS = 10;
const isRef = (term: Term): term is Term & NameTerm => term.type === 'branch';
const isOfRefsAlone = (tree: Tree): boolean => termsOf(tree).length > 0 && termsOf(tree).every(isRef);

/**
 * A query holds for a document when it holds on one of the document's refs, so `branch:* -branch:main` finds what main
 * shares with another branch. Refs on which all its terms about refs agree are one case, and get one copy of the rest.
 */
export async function planRefs(
  given: Tree,
  repositories: readonly Repository[],
  kinds: readonly Kind[],
): Promise<RefPlan> {
  const terms = termsOf(given).filter(isRef);
  const commits = kinds.includes('commit') ? equals('kind', 'commit') : NOTHING;
  if (terms.length === 0)
    return { tree: given, clauses: new Map(), defaults: anyOf([ON_DEFAULT_BRANCH, commits]), selection: null };

  const parts = conjuncts(withEither(given));
  const [alone, others] = [parts.filter(isOfRefsAlone), parts.filter((part) => !isOfRefsAlone(part))];
  const mixed = others.filter((part) => termsOf(part).some(isRef));
  const [ofRefs, mixedTerms] = [and([...alone, ...mixed]), termsOf(and(mixed)).filter(isRef)];
  const wanted = wantedTerms(given).filter(isRef);
  // In `a OR (b branch:dev)`, the `a` is not sought on every ref there is. `-branch:dev` asks for the other branches.
  const widest = (alone.length > 0 || wanted.length === 0 ? terms : []).map(({ among }) =>
    refTest({ name: '*', match: 'glob', among }),
  );

  const cases = new Map<string, { holds: Set<Term>; selection: Selection; commits: Clause }>();
  function caseOf(holds: Set<Term>): ReturnType<typeof cases.get> {
    if (decide(ofRefs, (term) => (isRef(term) ? holds.has(term) : undefined)) === false) return undefined;
    const name = mixedTerms.map((term) => Number(holds.has(term))).join('');
    if (!cases.has(name)) cases.set(name, { holds, selection: new Map(), commits: NOTHING });
    enforceLimit('The number of cases that its branches and tags make of the query', cases.size, LIMITS.terms, 'cases');
    return cases.get(name);
  }

  const selection: Selection = new Map();
  const selectors = terms.map(refSelector);
  const started = performance.now();
  let sliceStart = started;
  for (const repository of repositories) {
    const selected: Set<IndexedRef>[] = [];
    for (const select of selectors) {
      selected.push(new Set(select(repository)));
      if (performance.now() < sliceStart + SLICE_MS) continue;
      // A caller's globs meet every name on the main thread, so this gives way to other requests.
      await setImmediate();
      sliceStart = performance.now();
      enforceLimit('The time for names of branches and tags', (sliceStart - started) / 1000, LIMITS.nameSeconds, 's');
    }
    for (const ref of refsOf(repository)) {
      const holds = new Set<Term>(terms.filter((_, index) => selected[index]?.has(ref)));
      const isSought =
        ref.key === DEFAULT_BRANCH_KEY || wanted.some((term) => holds.has(term)) || widest.some((test) => test(ref));
      const own = isSought && caseOf(holds);
      for (const into of own ? [selection, own.selection] : [])
        if (!into.get(repository)?.push(ref)) into.set(repository, [ref]);
    }
  }
  // A commit is on no ref.
  if (commits !== NOTHING) Object.assign(caseOf(new Set()) ?? {}, { commits });

  const clauses = new Map<Term, Clause>();
  function termOf(clause: Clause): Term {
    const term: Term = { type: 'branch', name: '', match: 'glob' };
    clauses.set(term, clause);
    return term;
  }
  const alternatives = Array.from(cases.values(), (own) => {
    const rest = mapTerms(and(mixed), (term) => (!isRef(term) ? term : own.holds.has(term) ? and([]) : or([])));
    return and([termOf(anyOf([holding(own.selection, repositories), own.commits])), rest]);
  });
  const chosen = alternatives.length > 0 ? or(alternatives) : termOf(NOTHING);
  const tree = and([...others.filter((part) => !mixed.includes(part)), chosen]);
  return { tree, clauses, defaults: EVERYTHING, selection };
}

/** No ref has two names, so `branch:a tag:b` means either. */
export function withEither(tree: Tree): Tree {
  if (tree.type === 'not') return not(withEither(tree.child));
  if (tree.type !== 'and' && tree.type !== 'or') return tree;
  const children = tree.children.map(withEither);
  if (tree.type === 'or') return or(children);
  const asking = children.filter((child) => isOfRefsAlone(child) && termsOf(child, true).length === 0);
  return and([...children.filter((child) => !asking.includes(child)), ...(asking.length > 0 ? [or(asking)] : [])]);
}
