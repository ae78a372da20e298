import { FreshetError } from '@freshet/core';
import { type Plan, planOf } from '../plan/plan.ts';
import { enforceLimit } from '../query/limits.ts';
import { list, type Order } from '../run/listing.ts';
import { type Hit, markHits } from '../run/marks.ts';
import { findPage, type Page } from '../run/page.ts';
import { type Searcher, withFullCount } from '../run/searcher.ts';
import { parseQueryString } from './parse.ts';
import { orderOf, type SortKey } from './sort.ts';

/** The engine's `index.max_result_window`. */
const MAX_WINDOW = 10_000;

export interface QueryStringRequest {
  query: string;
  from: number;
  size: number;
  sort: readonly SortKey[];
}

export interface QueryStringAnswer {
  /** Each with its first matching line and two lines on each side. */
  hits: Hit[];
  total: number;
  totalIsExact: boolean;
}

/** Paging by offset has no cursor to carry on with, so a page is whole or it is an error. */
export async function searchQueryString(searcher: Searcher, request: QueryStringRequest): Promise<QueryStringAnswer> {
  const { query, from, size, sort } = request;
  enforceLimit('from + size', from + size, MAX_WINDOW, 'results');
  const plan = await planOf(parseQueryString(query), searcher.readable);
  const { matches, total, totalIsExact } = await firstMatches(
    searcher,
    plan,
    await orderOf(searcher, plan, sort),
    from + size,
  );
  const shown = matches.slice(from);
  const { hits, taken, cutShort } = await markHits(searcher, plan, shown, { context: 2, lines: 1, inOrder: true });
  if (cutShort || taken < shown.length) throw outOfBudget();
  return { hits, total, totalIsExact };
}

async function firstMatches(
  searcher: Searcher,
  plan: Plan,
  sort: Order,
  size: number,
): Promise<Pick<Page, 'matches' | 'total' | 'totalIsExact'>> {
  if (!plan.check) {
    const { candidates, total } = await list(searcher, plan, {
      sort,
      size,
      withDocuments: true,
      after: undefined,
      count: 'total',
    });
    return { matches: candidates, total, totalIsExact: true };
  }
  // Clients work out their pages from the total, so counting gets the whole budget.
  const counting = { ...searcher, settings: withFullCount(searcher.settings) };
  const page = await findPage(counting, plan, { sort, size, cursor: undefined, facets: false });
  if (page.cutShort || page.tooSlow.length > 0) throw outOfBudget();
  return page;
}

function outOfBudget(): FreshetError {
  return new FreshetError(
    'unavailable',
    'The time ran out before the page was complete (search.checkSeconds). Narrow the query or ask for less, or page through /api/search.',
  );
}
