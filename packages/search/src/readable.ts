import { nameKey, type Repository, refOfKey } from '@freshet/core';
import { allOf, anyOf, type Clause, equals, named, noneOf, oneOf } from './plan/clauses.ts';
import type { Kind, TextTerm } from './query/tree.ts';

/** What one caller may read, by repository id. Commits go with the code. */
export interface ReadableRepositories {
  code: ReadonlyMap<string, Repository>;
  wikis: ReadonlyMap<string, Repository>;
  /** The ids of all repositories, readable or not, as of the same moment. */
  registered?: ReadonlySet<string>;
  /** Which of these repositories have a file for which all the terms hold. A searcher adds it, since it asks the engine. */
  having?(terms: TextTerm[], among: string[]): Promise<Set<string>>;
}

export function repositoriesOf(readable: ReadableRepositories, kind: Kind): ReadonlyMap<string, Repository> {
  return kind === 'wiki' ? readable.wikis : readable.code;
}

/** What every search needs to know of all that its caller reads. */
interface Survey {
  /** Those of which the caller reads the code or the wiki. */
  either: Repository[];
  code: Repository[];
  wikis: Repository[];
  archived: Repository[];
  hasTags: boolean;
  hasFurtherRefs: boolean;
  /** These two are filled when they are first needed. */
  filters: Map<string, Clause>;
  byLastSegment?: Map<string, Repository[]>;
}

const surveys = new WeakMap<ReadableRepositories['code'], Survey>();

/** It is worked out once for each change of the registry, since there may be 100,000 repositories. */
export function surveyOf(readable: ReadableRepositories): Survey {
  const known = surveys.get(readable.code);
  if (known) return known;
  const [code, wikis] = [[...readable.code.values()], [...readable.wikis.values()]];
  const either = [...code, ...wikis.filter(({ id }) => !readable.code.has(id))];
  const archived = either.filter((repository) => repository.archived);
  // The tags come last.
  const hasTags = code.some(({ indexedRefs }) => refOfKey(indexedRefs?.keys.at(-1) ?? '').kind === 'tag');
  const hasFurtherRefs = code.some(({ indexedRefs }) => indexedRefs?.keys.length);
  const survey = { either, code, wikis, archived, hasTags, hasFurtherRefs, filters: new Map() };
  surveys.set(readable.code, survey);
  return survey;
}

/** The repositories of which the caller may read any of these kinds. */
export function repositoriesFor(readable: ReadableRepositories, kinds: readonly Kind[]): readonly Repository[] {
  const { either, code, wikis } = surveyOf(readable);
  return !kinds.includes('wiki') ? code : kinds.length > 1 ? either : wikis;
}

export function lastSegmentOf(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}

/** The readable repositories whose names end in the same segment as this one, in any letter case. */
export function namesakesOf(readable: ReadableRepositories, name: string): readonly Repository[] {
  const survey = surveyOf(readable);
  if (!survey.byLastSegment) {
    survey.byLastSegment = new Map();
    for (const repository of survey.either) {
      const end = lastSegmentOf(nameKey(repository.name));
      if (!survey.byLastSegment.get(end)?.push(repository)) survey.byLastSegment.set(end, [repository]);
    }
  }
  return survey.byLastSegment.get(lastSegmentOf(nameKey(name))) ?? [];
}

export function findRepository(readable: ReadableRepositories, kind: Kind, idOrName: string): Repository | undefined {
  const repositories = repositoriesOf(readable, kind);
  const key = nameKey(idOrName);
  return (
    repositories.get(idOrName) ??
    namesakesOf(readable, idOrName).find(({ id, name }) => repositories.has(id) && nameKey(name) === key)
  );
}

const MAX_NAMESAKES = 3;

/** `repo:` takes the end of a name, so people try that where the whole is needed. Gives a sentence to append, or nothing. */
export function wholeNameHint(readable: Iterable<Repository>, given: string): string {
  const end = `/${nameKey(given)}`;
  const names = [...readable].map(({ name }) => name).filter((name) => nameKey(name).endsWith(end));
  return names.length > 0 ? ` Give its whole name, such as ${names.slice(0, MAX_NAMESAKES).join(' or ')}.` : '';
}

/** A shorter list of ids costs less than the proof that a short form needs. */
const LONG_LIST = 1000;
const shortForms = new WeakMap<Clause, Clause>();

/**
 * Part of every engine query. It lists what is allowed, so a document of a removed or unknown repository is shut out
 * too. `ids` narrows it further.
 */
export function accessFilter(readable: ReadableRepositories, kinds: readonly Kind[], ids?: Iterable<string>): Clause {
  function filterBy(clauseOf: (allowed: ReadonlyMap<string, Repository>) => Clause): Clause {
    const ofKinds = kinds.map((kind) => allOf([equals('kind', kind), clauseOf(repositoriesOf(readable, kind))]));
    return named('access', allOf([anyOf(ofKinds), noneOf(equals('deleted', true))]));
  }
  const among = (ids: Iterable<string>, test: (id: string) => boolean): Clause =>
    oneOf('repository_id', [...ids].filter(test));
  if (ids) {
    const wanted = new Set(ids);
    return filterBy((allowed) => among(wanted, (id) => allowed.has(id)));
  }
  const { filters } = surveyOf(readable);
  const known = filters.get(kinds.join());
  if (known) return known;
  const filter = filterBy((allowed) => oneOf('repository_id', [...allowed.keys()]));
  filters.set(kinds.join(), filter);
  const { registered } = readable;
  if (registered && repositoriesFor(readable, kinds).length >= Math.max(LONG_LIST, registered.size / 2))
    shortForms.set(
      filter,
      filterBy((allowed) => noneOf(among(registered, (id) => !allowed.has(id)))),
    );
  return filter;
}

/** Of a long `accessFilter`: one that lists what is not allowed, and so is the same for registered repositories alone. */
export function shortFormOf(clause: Clause): Clause | undefined {
  return shortForms.get(clause);
}
