import { FreshetError } from '@freshet/core';
import { type Advice, advise, type Suggestion, suggestText } from './advice/advice.ts';
import { budgetNotices, pastTheEndNotices } from './advice/notices.ts';
import { countUnsearched, type Unsearched } from './advice/unsearched.ts';
import { offerDiffs } from './git/offers.ts';
import type { GitSearcher } from './git/scan.ts';
import { searchGit } from './git/search.ts';
import { sourcesOf } from './git/sources.ts';
import type { SnippetOptions } from './matching/snippets.ts';
import { type Reading, readQuery, withLift } from './pasted/reading.ts';
import { enforceLimit, LIMITS } from './query/limits.ts';
import type { Tree } from './query/tree.ts';
import { selectsRepositories, type Wording, wordingOf } from './query/wording.ts';
import { surveyOf } from './readable.ts';
import { decodeCursor, encodeCursor } from './run/cursor.ts';
import { type Facets, facetsOf } from './run/facets.ts';
import type { Sort } from './run/listing.ts';
import { type Hit, markHits } from './run/marks.ts';
import { cursorAfter, findPage, type Selected } from './run/page.ts';
import { type Searcher, withFullCount } from './run/searcher.ts';
import { findRepositories } from './run/selected.ts';

export interface SearchRequest extends SnippetOptions {
  q: string;
  sort: Sort;
  size: number;
  cursor?: string;
  facets: boolean;
  /** The page waits until every candidate is checked and counted, for as long as a check may take. */
  count?: boolean;
}

interface Offer {
  suggestion: string | null;
  suggestionKind: Suggestion['kind'] | null;
  suggestionTotal: number | null;
}

export interface SearchAnswer extends Unsearched, Offer {
  tree: Tree;
  hits: Hit[];
  /** In place of `hits`, for `select:repo`. */
  repositories?: Selected[];
  total: number;
  totalIsExact: boolean;
  next: string | null;
  /** A budget of time or size kept something off this page. */
  partial: boolean;
  /** The page lacks something that no later page makes good. */
  incomplete: boolean;
  notices: string[];
  /** A part of the query was not read as it was probably meant, so that finding nothing proves nothing. */
  inDoubt: boolean;
  facets: Facets;
  tagsAreIndexed: boolean;
}

const NO_ADVICE: Advice = { notices: [], inDoubt: false, suggestion: null };

/** Without `git`, the index answers everything. */
export async function search(searcher: Searcher | GitSearcher, request: SearchRequest): Promise<SearchAnswer> {
  const { q, sort, size, context, lines } = request;
  enforceLimit('The length of the query', q.length, LIMITS.queryLength, 'characters');
  if (request.count) searcher.settings = withFullCount(searcher.settings);
  const wording = wordingOf(q);
  const { plan, notices } = await readOrOffer(searcher, wording);
  const sources = 'git' in searcher ? await sourcesOf(searcher, plan.tree) : undefined;
  const known = { tree: plan.tree, tagsAreIndexed: surveyOf(searcher.readable).hasTags };
  if ('git' in searcher && sources?.sources) {
    const answer = await searchGit(searcher, wording, plan, sources, request);
    return { ...answer, ...known, ...offerOf(answer.suggestion) };
  }
  notices.push(...(sources?.notices ?? []));
  const paging = selectsRepositories(wording) ? 'selected' : sort;
  const find = paging === 'selected' ? findRepositories : findPage;
  const cursor = request.cursor ? decodeCursor(q, paging, request.cursor) : undefined;
  const lifted = paging === 'relevance' ? cursor && cursor.lifts === true : false;
  const [{ page, lifts }, unsearched] = await Promise.all([
    withLift(searcher, plan, lifted, (ranked) =>
      find(searcher, ranked, { sort, size, cursor, facets: request.facets && !cursor }),
    ),
    countUnsearched(searcher, wording, plan),
  ]);
  const marked = await markHits(searcher, plan, page.matches, { context, lines });
  const isShortened = marked.taken < page.matches.length;
  const next = isShortened ? cursorAfter(page, marked.taken, cursor) : page.next;
  const isEmpty = page.total === 0 && page.totalIsExact;
  const holds = marked.hits[0]?.marks.holds ?? 'not';
  let advice = cursor
    ? NO_ADVICE
    : await advise(searcher, wording, { plan, isEmpty, holds, kind: marked.hits[0]?.marks.kind });
  if (isEmpty && !cursor && 'git' in searcher) advice = await offerDiffs(searcher, wording, plan, advice);
  return {
    ...known,
    hits: marked.hits,
    repositories: page.repositories,
    total: page.total,
    totalIsExact: page.totalIsExact,
    next: next && encodeCursor(q, paging, { ...next, lifts }),
    partial: page.cutShort || marked.cutShort || marked.isCapped || isShortened || page.tooSlow.length > 0,
    incomplete: marked.cutShort || marked.isCapped || page.tooSlow.length > 0,
    notices: [
      ...(await budgetNotices(searcher, plan, page)),
      ...(marked.cutShort ? ['The time ran out before the matching lines of some results were found.'] : []),
      ...(marked.isCapped
        ? ['Some lines are left out: a result shows at most 500,000 lines and 1,000,000 matches.']
        : []),
      ...(isShortened ? ['This page ends early, since its results are large. The next one carries on.'] : []),
      ...notices,
      ...(marked.cutShort ? [] : pastTheEndNotices(plan, marked.hits)),
      ...advice.notices,
    ],
    inDoubt: advice.inDoubt || notices.length > 0,
    facets: facetsOf(plan, q, page.tally),
    ...unsearched,
    ...offerOf(advice.suggestion),
  };
}

/** A refusal offers the query as text when some file holds it. */
async function readOrOffer(searcher: Searcher, wording: Wording): Promise<Reading> {
  try {
    return await readQuery(searcher, wording);
  } catch (error) {
    if (!(error instanceof FreshetError) || error.kind !== 'invalid' || wording.sought === '') throw error;
    const suggestion = await suggestText(searcher, wording).catch(() => undefined);
    if (suggestion) Object.assign(error.extensions, offerOf(suggestion));
    throw error;
  }
}

function offerOf(offered: Suggestion | null): Offer {
  return {
    suggestion: offered?.query ?? null,
    suggestionKind: offered?.kind ?? null,
    suggestionTotal: offered?.total ?? null,
  };
}
