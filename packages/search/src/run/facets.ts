import { compareRefNames, DEFAULT_BRANCH_KEY, fullNameOf, ownerOf, type Repository, refOfKey } from '@freshet/core';
import type { estypes } from '@freshet/engine';
import { allOf, EVERYTHING, noneOf, oneOf } from '../plan/clauses.ts';
import { folderClause, MAX_PREFIX } from '../plan/filters.ts';
import { FACETS, type Facet, facetOf, type Plan, pickedFilter, wholeFilter } from '../plan/plan.ts';
import { holdersOf, holding, type IndexedRef, ON_DEFAULT_BRANCH, refSelector, refsOf, refTest } from '../plan/refs.ts';
import { ownerTest, repositoryTest } from '../plan/repositories.ts';
import { conjuncts, type Term, wantedTerms } from '../query/tree.ts';
import { repositoriesFor } from '../readable.ts';
import { countEach } from './counts.ts';
import type { Found } from './documents.ts';
import { askEngine, type Searcher } from './searcher.ts';

export interface FacetValue {
  value: string;
  count: number;
  /** The terms of the query that pick this value, as they were typed. */
  selectedBy?: string[];
}

export type Facets = Record<Facet | 'tag', FacetValue[]>;

/** Counts by value, while they are gathered. `branch` has the tags too, by their keys. */
export type Tally = Record<Facet, Map<string, number>>;

interface Counts {
  buckets: { key: string; doc_count: number }[];
  sum_other_doc_count?: number;
}

/** `defaultBranch` counts by repository, since only the registry knows for which refs those documents stand. */
type Counted = Facet | 'defaultBranch' | 'refs' | 'except';

/** Counts lie one level down when they have a filter of their own. */
export type FacetAggregations = Partial<Record<Counted, Counts | { values: Counts }>>;

const SHOWN_VALUES = 50;
/** Owners and default branches are summed from repositories. Three such lists stay under the engine's 65,535 buckets. */
const MAX_REPOSITORIES = 20_000;
const MAX_REFS = 10_000;
const VALUES_PER_SHARD = 2000;
const BY_REPOSITORY = { field: 'repository_id', size: MAX_REPOSITORIES };
const BY_DIRECTORY = { field: 'directory', size: VALUES_PER_SHARD, shard_size: VALUES_PER_SHARD };
/** No folder has this name. It stands for the files that do not have their top folder yet. */
const NOT_KNOWN = '/';
const BY_TOP_FOLDER = { ...BY_DIRECTORY, field: 'top_folder', missing: NOT_KNOWN };

export function emptyTally(): Tally {
  return Object.fromEntries(FACETS.map((facet) => [facet, new Map()])) as Tally;
}

export function facetAggregations(plan: Plan): Record<string, estypes.AggregationsAggregationContainer> {
  const { owner, repository } = plan.picked;
  const aggregations: Record<string, estypes.AggregationsAggregationContainer> = {};
  const count = (name: Counted, terms: estypes.AggregationsTermsAggregation, filter = pickedFilter(plan)): void => {
    aggregations[name] = filter === EVERYTHING ? { terms } : { filter, aggs: { values: { terms } } };
  };
  const commonest = (field: string): object => ({ field, size: SHOWN_VALUES, shard_size: VALUES_PER_SHARD });
  count('repository', BY_REPOSITORY, pickedFilter(plan, 'repository'));
  if (owner || repository) count('owner', BY_REPOSITORY, pickedFilter(plan, 'owner'));
  for (const facet of ['language', 'extension'] as const) count(facet, commonest(facet), pickedFilter(plan, facet));
  if (!isOfFiles(plan)) return aggregations;
  count('folder', chosenFolder(plan) === '' ? BY_TOP_FOLDER : BY_DIRECTORY);
  const onAnyRef = pickedFilter(plan, 'branch');
  if (plan.refs || repository) count('defaultBranch', BY_REPOSITORY, allOf([onAnyRef, ON_DEFAULT_BRANCH]));
  if (!plan.refs) return aggregations;
  const copied = [...plan.readable.code.values()].flatMap(({ id, indexedRefs }) => (indexedRefs?.areCopies ? id : []));
  const inCopies = oneOf('repository_id', copied);
  for (const field of ['refs', 'except'] as const)
    count(field, { field, size: MAX_REFS }, allOf([onAnyRef, noneOf(inCopies)]));
  if (copied.length > 0) count('branch', { field: 'branch', size: MAX_REFS }, allOf([onAnyRef, inCopies]));
  return aggregations;
}

export async function tallyOfAggregations(
  searcher: Searcher,
  plan: Plan,
  given: FacetAggregations = {},
): Promise<Tally> {
  const tally = emptyTally();
  const countsOf = (name: Counted): Counts => {
    const counted = given[name] ?? (name === 'owner' || name === 'defaultBranch' ? given.repository : undefined);
    return (counted && ('values' in counted ? counted.values : counted)) ?? { buckets: [] };
  };
  const sum = (name: Counted, facet: Facet, valueOfKey: (key: string) => string | null | undefined): void => {
    for (const { key, doc_count } of countsOf(name).buckets) add(tally[facet], valueOfKey(key) ?? '', doc_count);
  };
  const named = (id: string): Repository | undefined => plan.readable.code.get(id) ?? plan.readable.wikis.get(id);
  sum('repository', 'repository', (id) => named(id)?.name);
  sum('owner', 'owner', (id) => ownerOf(named(id)?.name ?? ''));
  sum('language', 'language', (key) => key);
  sum('extension', 'extension', (key) => key);
  if (!isOfFiles(plan)) return tally;
  tally.folder = await countFolders(searcher, plan, countsOf('folder'));
  tally.branch = await countRefs(searcher, plan, countsOf);
  return tally;
}

async function countFolders(searcher: Searcher, plan: Plan, given: Counts): Promise<Tally['folder']> {
  const base = chosenFolder(plan);
  const lacksSome = given.buckets.some(({ key }) => key === NOT_KNOWN);
  let listed = given;
  if (base === '' && lacksSome) {
    const request = { query: wholeFilter(plan), size: 0, aggs: { values: { terms: BY_DIRECTORY } } };
    listed = (await askEngine<never, { values: Counts }>(searcher, plan.kinds, request)).aggregations?.values ?? given;
  }
  const sums = new Map<string, number>();
  for (const { key, doc_count } of listed.buckets) add(sums, nextFolder(base, key), doc_count);
  if (!listed.sum_other_doc_count || (base === '' && !lacksSome)) return sums;
  // The results lie in more directories than were listed, so the sums are too low.
  const shown = commonestOf(sums).map(({ value, count }) => [value, count] as const);
  // One folder with an outsize name keeps its low sum, rather than fail everyone's search.
  const folders = shown.map(([folder]) => folder).filter((folder) => folder.length <= MAX_PREFIX);
  const counts = await countEach(searcher, plan.kinds, wholeFilter(plan), folders.map(folderClause));
  return new Map([...shown, ...folders.map((folder, index) => [folder, counts[index] ?? 0] as const)]);
}

/** A ref has the default branch's hits, less those that except it, and those that list it. */
async function countRefs(
  searcher: Searcher,
  plan: Plan,
  countsOf: (name: Counted) => Counts,
): Promise<Tally['branch']> {
  const counts = new Map<string, number>();
  const repositories = repositoriesFor(plan.readable, ['file']);
  for (const { key: id, doc_count } of countsOf('defaultBranch').buckets) {
    const repository = plan.readable.code.get(id);
    const refs = repository ? refsOf(repository) : [];
    for (const ref of plan.refs && !repository?.indexedRefs?.areCopies ? refs : refs.slice(0, 1))
      add(counts, valueOfRef(ref), doc_count);
  }
  if (!plan.refs) return counts;
  // The documents also name refs that are on their way into the index, or out of it.
  const known = new Set(repositories.flatMap(({ indexedRefs }) => indexedRefs?.keys ?? []));
  const lists = ['refs', 'branch', 'except'] as const;
  for (const list of lists) {
    for (const { key, doc_count } of countsOf(list).buckets)
      if (known.has(key)) add(counts, key, list === 'except' ? -doc_count : doc_count);
  }
  if (!lists.some((list) => countsOf(list).sum_other_doc_count)) return counts;
  // There are more refs than were listed, so the sums may be wrong.
  const keys = Object.values(rowsOfRefs(counts)).flatMap((rows) => rows.map(({ value }) => value));
  const clauses = keys.map((key) => {
    const select = refSelector({ name: fullNameOf(refOfKey(key)), match: 'whole', among: 'all' });
    return holding(new Map(repositories.map((repository) => [repository, select(repository)])));
  });
  const exact = await countEach(searcher, plan.kinds, allOf([plan.filter, pickedFilter(plan, 'branch')]), clauses);
  return new Map(keys.map((key, index) => [key, exact[index] ?? 0]));
}

function valueOfRef({ key, name }: IndexedRef): string {
  return key === DEFAULT_BRANCH_KEY ? name : key;
}

/** Of tags the highest versions are shown, whatever their counts, since the latest releases matter most. */
function rowsOfRefs(counts: Tally['branch']): Record<'branch' | 'tag', FacetValue[]> {
  const of = (kind: 'branch' | 'tag'): [string, number][] =>
    [...counts].filter(([key, count]) => count > 0 && refOfKey(key).kind === kind);
  const tags = of('tag').sort(([a], [b]) => compareRefNames(b, a));
  return {
    branch: commonestOf(new Map(of('branch'))),
    tag: tags.slice(0, SHOWN_VALUES).map(([value, count]) => ({ value, count })),
  };
}

export function countIn(plan: Plan, tally: Tally, facets: readonly Facet[], { source, repository }: Found): void {
  const file = source.kind === 'commit' ? undefined : source;
  const placed = isOfFiles(plan) ? file : undefined;
  const values = {
    repository: repository.name,
    owner: ownerOf(repository.name),
    language: file?.language,
    extension: file?.extension,
    folder: placed && nextFolder(chosenFolder(plan), ownerOf(placed.path)),
    branch: placed && (plan.refs ? holdersOf(repository, placed).map(valueOfRef) : repository.defaultBranch),
  };
  for (const facet of facets) for (const value of [values[facet]].flat()) add(tally[facet], value ?? '', 1);
}

export function facetsOf(plan: Plan, query: string, tally: Tally): Facets {
  const refs = rowsOfRefs(tally.branch);
  const entries = [...FACETS, 'tag' as const].map((facet) => {
    const isOfRefs = facet === 'branch' || facet === 'tag';
    const rows: FacetValue[] = isOfRefs
      ? refs[facet].map(({ value, count }) => ({ value: refOfKey(value).name, count }))
      : commonestOf(tally[facet]);
    const own = isOfRefs ? 'branch' : facet;
    const terms = conjuncts(plan.tree).flatMap((part) => (facetOf(part) === own ? wantedTerms(part) : []));
    for (const term of rows.length > 0 ? terms : []) {
      const picks = pickTest(term, facet);
      for (const row of rows)
        if (term.span && picks(row.value)) row.selectedBy = [...(row.selectedBy ?? []), query.slice(...term.span)];
    }
    return [facet, rows];
  });
  return Object.fromEntries(entries);
}

function pickTest(term: Term, facet: keyof Facets): (value: string) => boolean {
  switch (term.type) {
    case 'repository':
    case 'owner': {
      const test = term.type === 'owner' ? ownerTest(term) : repositoryTest(term);
      return (value) => test({ name: term.type === 'owner' ? `${value}/` : value });
    }
    case 'branch': {
      const test = refTest(term);
      return (name) => term.name !== '*' && test({ kind: facet === 'tag' ? 'tag' : 'branch', name });
    }
    case 'language':
      return (value) => value === term.language;
    default:
      return (value) => term.type === 'extension' && value === term.extension;
  }
}

/** Commits have no folder or branch, and a wiki's branch has no known name. */
function isOfFiles({ kinds }: Plan): boolean {
  return kinds.every((kind) => kind === 'file');
}

/** The deepest folder that the query keeps to, with a slash after it; empty for the root. */
function chosenFolder({ tree }: Plan): string {
  const folders = conjuncts(tree).flatMap((part) => (part.type === 'folder' && part.folder ? [`${part.folder}/`] : []));
  return folders.sort((a, b) => b.length - a.length)[0] ?? '';
}

/** The folder just below `base` that holds a directory. */
function nextFolder(base: string, directory: string): string {
  return directory.length > base.length ? base + directory.slice(base.length).split('/', 1)[0] : '';
}

function commonestOf(counts: Map<string, number>): FacetValue[] {
  return Array.from(counts, ([value, count]) => ({ value, count }))
    .sort((a, b) => b.count - a.count || (a.value < b.value ? -1 : 1))
    .slice(0, SHOWN_VALUES);
}

function add(counts: Map<string, number>, value: string, count: number): void {
  if (value !== '') counts.set(value, (counts.get(value) ?? 0) + count);
}
