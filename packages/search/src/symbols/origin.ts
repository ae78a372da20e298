// The place where a name was met, and how near to it each other file is.
import { FreshetError, nameKey, type RawPath, type Repository } from '@freshet/core';
import { type FileDocument, importsOf, stemOf } from '@freshet/documents';
import { describePlace, type ResolvedPlace, readFile, resolvePlace } from '../browse/file.ts';
import { allOf, anyOf, boost, type Clause, equals, noneOf, oneOf, scored } from '../plan/clauses.ts';
import { ON_DEFAULT_BRANCH } from '../plan/refs.ts';
import { defining } from '../plan/symbols.ts';
import { accessFilter, lastSegmentOf } from '../readable.ts';
import { CONTENT_FIELDS, type Found } from '../run/documents.ts';
import { askEngine, type Searcher } from '../run/searcher.ts';
import { importTest } from './imports.ts';

export interface Met {
  /** A name or an id. */
  repository?: string;
  branch?: string;
  path?: RawPath;
  line?: number;
}

export interface Origin {
  place?: ResolvedPlace;
  /** Absent when the path is not indexed, as in an old revision. */
  file?: Found<FileDocument>;
  /** The place's own ref, and the default branch of every other repository. */
  scope: Clause;
}

export type Nearness = 'file' | 'import' | 'repository' | 'elsewhere';

export interface Surroundings {
  boosts: Clause[];
  nearnessOf(source: FileDocument): Nearness;
}

/** Each of the first five is above all that follow it together, and above the points of an ordinary search. */
const POINTS = {
  file: 320_000,
  import: 160_000,
  repository: 80_000,
  qualifier: 40_000,
  original: 20_000,
  folder: 1000,
};
/** Of the files that have the name, so many are compared with the imports. The likeliest come first. */
const MAX_COMPARED = 1000;

export async function findOrigin(searcher: Searcher, { repository, branch, path }: Met): Promise<Origin> {
  const everywhere = allOf([accessFilter(searcher.readable, ['file']), ON_DEFAULT_BRANCH]);
  if (!repository) {
    if (path || branch) throw new FreshetError('invalid', 'A path or a branch needs its repository.');
    return { scope: everywhere };
  }
  const named = { type: 'file', repository, branch } as const;
  const place = resolvePlace(searcher, named);
  if (!place.ref) throw new FreshetError('not-found', `Nothing is indexed ${describePlace(place.repository, named)}.`);
  const scope = anyOf([place.filter, allOf([everywhere, noneOf(equals('repository_id', place.repository.id))])]);
  try {
    return {
      place,
      scope,
      file: path ? await readFile(searcher, named, path, [...CONTENT_FIELDS, 'imports']) : undefined,
    };
  } catch (error) {
    if (error instanceof FreshetError && error.kind === 'not-found') return { place, scope };
    throw error;
  }
}

/** The `query` of `query.Parse(…)`, on the line where `Parse` was met. */
export function qualifierAt({ file }: Origin, line: number | undefined, name: string): string | undefined {
  // Only a very large text comes packed.
  const text = line && typeof file?.text === 'string' ? file.text.split('\n', line)[line - 1] : undefined;
  const calls = text?.slice(0, 1000).matchAll(/(?<![\w$])([\w$]+)(?:\.|::|->)(?=([\w$]+))/g) ?? [];
  return [...calls].find((call) => call[2] === name)?.[1];
}

/** `matching` selects the files that will be ranked. */
export async function surroundingsOf(
  searcher: Searcher,
  { place, file }: Origin,
  matching: Clause,
  qualifier: string | undefined,
): Promise<Surroundings> {
  const imported = file ? await importedBy(searcher, file, matching) : [];
  const inRepository = oneOf('repository_id', place ? [place.repository.id] : []);
  const copies = [...searcher.readable.code.values()].flatMap(({ id, archived, fork }) => (archived || fork ? id : []));
  const folder = file?.source.path.slice(0, Math.max(0, file.source.path.lastIndexOf('/')));
  const boosts = [
    boost(POINTS.file, oneOf('id', file ? [file.source.id] : [])),
    boost(POINTS.import, oneOf('id', imported)),
    boost(POINTS.repository, inRepository),
    boost(POINTS.original, noneOf(oneOf('repository_id', copies))),
    ...(qualifier ? [boost(POINTS.qualifier, anyOf([defining(qualifier), equals('stem', stemOf(qualifier))]))] : []),
    ...(folder === undefined ? [] : [boost(POINTS.folder, allOf([inRepository, equals('directory', folder)]))]),
  ];
  return {
    boosts,
    nearnessOf({ id, repository_id }) {
      if (id === file?.source.id) return 'file';
      if (imported.includes(id)) return 'import';
      return repository_id === place?.repository.id ? 'repository' : 'elsewhere';
    },
  };
}

/** The ids of those files that `file` imports. Their paths come from doc values, so no content is read. */
async function importedBy(searcher: Searcher, file: Found<FileDocument>, matching: Clause): Promise<string[]> {
  const imports = importsOf(file.source);
  if (imports.length === 0) return [];
  const words = new Set(imports.flatMap((written) => written.split(/[./:\\]/)).map(stemOf));
  const shortName = ({ name }: Repository): string => lastSegmentOf(nameKey(name));
  const named = [...searcher.readable.code.values()].filter((repository) => words.has(stemOf(shortName(repository))));
  const { hits } = await askEngine(searcher, ['file'], {
    query: scored(matching, [
      boost(2, oneOf('stem', [...words])),
      boost(
        1,
        oneOf(
          'repository_id',
          [file.repository, ...named].map(({ id }) => id),
        ),
      ),
    ]),
    sort: ['_score', 'id'],
    size: MAX_COMPARED,
    docvalue_fields: ['repository_id', 'path_order'],
    stored_fields: '_none_',
  });
  const isImported = importTest({ path: file.source.path, language: file.source.language, imports });
  return hits.hits.flatMap(({ fields, sort }) => {
    const repository = searcher.readable.code.get(fields?.repository_id?.[0]);
    if (!repository) return [];
    const isInSameRepository = repository.id === file.repository.id;
    const target = { repository: shortName(repository), isInSameRepository, path: fields?.path_order?.[0] ?? '' };
    return isImported(target) ? [String(sort?.at(-1))] : [];
  });
}
