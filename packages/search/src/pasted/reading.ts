import { FreshetError, foldCase, nameKey } from '@freshet/core';
import type { FileDocument } from '@freshet/documents';
import { allOf, anyOf, boost, equals, oneOf, scored } from '../plan/clauses.ts';
import { type Plan, planOf, wholeFilter } from '../plan/plan.ts';
import { LEAD_POINTS, LIFT_POINTS, liftOf, typedBoost } from '../plan/ranking.ts';
import { substringClause } from '../plan/substring.ts';
import { parseQuery } from '../query/parse.ts';
import { seeksSymbols } from '../query/symbols.ts';
import { withSynonyms } from '../query/synonyms.ts';
import { and, conjuncts, or, scopeOf, seeksText, type Tree, termsOf } from '../query/tree.ts';
import { bareWordOf, type Wording } from '../query/wording.ts';
import { lastSegmentOf } from '../readable.ts';
import { countEach } from '../run/counts.ts';
import { admit, FACT_FIELDS, type Found } from '../run/documents.ts';
import { askEngine, type Searcher } from '../run/searcher.ts';
import { type NamedLine, placesIn } from './places.ts';

export interface Reading {
  plan: Plan;
  notices: string[];
}

interface Located extends NamedLine {
  files: Found<FileDocument>[];
  /** Only the file's name fits, and none of its folders. */
  isGuess: boolean;
}

const MAX_NAMESAKES = 50;

/** Plans a query with what pasting it asks for: the files with its whole text first, and the places that it names. */
export async function readQuery(searcher: Searcher, wording: Wording): Promise<Reading> {
  const { sought, words } = wording;
  const isOneTerm = words.length === 1;
  const places = isOneTerm && bareWordOf(words[0]) === undefined ? [] : placesIn(sought);
  let refusal: FreshetError | undefined;
  let tree = and([or([])]);
  try {
    tree = withSynonyms(parseQuery(wording.query), searcher.settings.synonyms);
  } catch (error) {
    // A whole stack trace has more words than a query may.
    if (!(error instanceof FreshetError) || places.length === 0) throw error;
    refusal = error;
  }
  const located = await locate(searcher, refusal ? and([]) : scopeOf(tree), places, sought);
  if (refusal && located.length === 0) throw refusal;

  const idsOf = (some: Located[]): string[] => some.flatMap(({ files }) => files.map(({ source }) => source.id));
  const plan = await planOf(located.length > 0 ? orDocuments(tree, idsOf(located)) : tree, searcher.readable);
  const isPasted = sought !== '' && !seeksSymbols(tree) && !(isOneTerm && bareWordOf(words[0]) !== undefined);
  const typed = isPasted ? sought : undefined;
  const lines: Record<string, number[]> = {};
  for (const place of located) for (const id of idsOf([place])) lines[id] = [...(lines[id] ?? []), place.line];
  const boosts = [
    ...plan.boosts,
    ...(typed === undefined ? [] : [typedBoost(typed)]),
    ...[true, false].flatMap((subject) => {
      const ids = idsOf(located.filter(({ isSubject }) => isSubject === subject));
      return ids.length > 0 ? [boost(subject ? LEAD_POINTS.place : LEAD_POINTS.mentionedPlace, oneOf('id', ids))] : [];
    }),
  ];
  const notices = located
    .filter(({ isGuess }) => isGuess)
    .map(({ segments }) => `No indexed file has the path ${segments.join('/')}, so those of its name are shown.`);
  if (refusal) notices.push(`${refusal.message} Only the files that it names were sought.`);
  return { plan: { ...plan, boosts, aim: { typed, places: lines } }, notices };
}

/**
 * Puts a name's definition first even if it is in a test or a vendored file, when no source file has one. `lifts` is
 * what the first page has decided. That is seldom so, and the first page is therefore sought while the engine is asked.
 */
export async function withLift<Page>(
  searcher: Searcher,
  plan: Plan,
  lifts: boolean | undefined,
  find: (plan: Plan) => Promise<Page>,
): Promise<{ page: Page; lifts: boolean }> {
  const lift = plan.kinds.includes('file') ? liftOf(plan.marked) : undefined;
  if (!lift || lifts === false) return { page: await find(plan), lifts: false };
  if (lifts === undefined) {
    // A copy, so that `explain` shows the request for the page and not this one.
    const counting = countEach({ ...searcher }, plan.kinds, wholeFilter(plan), [lift.unless, lift.lifted]);
    const [page, [inSource, lifted]] = await Promise.all([find(plan), counting]);
    if (inSource !== 0 || lifted === 0) return { page, lifts: false };
  }
  return { page: await find({ ...plan, boosts: [...plan.boosts, boost(LIFT_POINTS, lift.lifted)] }), lifts: true };
}

/** The filters stay at the top, where they hold for the places too. */
function orDocuments(tree: Tree, ids: string[]): Tree {
  const isText = (part: Tree): boolean =>
    part.type === 'or' && part.children.length === 0 ? true : termsOf(part).some(seeksText);
  const parts = conjuncts(tree);
  return and([...parts.filter((part) => !isText(part)), or([and(parts.filter(isText)), { type: 'documents', ids }])]);
}

async function locate(searcher: Searcher, scope: Tree, places: NamedLine[], sought: string): Promise<Located[]> {
  if (places.length === 0) return [];
  const plan = await planOf(scope, searcher.readable);
  if (plan.kinds.includes('commit')) return [];
  const located = await Promise.all(places.map((place) => filesAt(searcher, plan, place, sought)));
  const certain = located.filter(({ files, isGuess }) => files.length > 0 && !isGuess);
  return certain.length > 0 ? certain : located.filter(({ files, isSubject }) => files.length > 0 && isSubject);
}

/** The files whose paths share the longest end with the place's. */
async function filesAt(searcher: Searcher, plan: Plan, place: NamedLine, sought: string): Promise<Located> {
  const wanted = place.segments.map(foldCase);
  const ends = wanted.map((_, index) => wanted.slice(index).join('/'));
  const { hits } = await askEngine<FileDocument>(searcher, plan.kinds, {
    query: scored(
      allOf([wholeFilter(plan), equals('filename_folded', wanted.at(-1) ?? '')]),
      ends.map((end) =>
        boost(1, anyOf([equals('path_folded', end), substringClause('path_trigrams', `/${end}`).clause])),
      ),
    ),
    sort: ['_score', 'id'],
    size: MAX_NAMESAKES,
    _source: FACT_FIELDS,
  });
  const mentioned = new Set(nameKey(sought).split(/[\s/\\:@"'()]+/));
  const fits = admit(searcher, hits.hits).map((found) => {
    const path = foldCase(found.source.path).split('/');
    let shared = 0;
    while (shared < path.length && path.at(-1 - shared) === wanted.at(-1 - shared)) shared++;
    const isWhole = shared === path.length;
    // Of two repositories with the same path, the one that the text names is meant.
    const name = lastSegmentOf(nameKey(found.repository.name));
    const isNamed = mentioned.has(name) && !wanted.slice(-shared).includes(name);
    const fit = shared * 4 + Number(isWhole && wanted.length > 1) * 2 + Number(isNamed);
    return { found, fit, isGuess: shared === 1 && wanted.length > 1 && !isWhole };
  });
  const best = fits.filter(({ fit }) => fits.every((other) => other.fit <= fit));
  return { ...place, files: best.map(({ found }) => found), isGuess: best.some(({ isGuess }) => isGuess) };
}
