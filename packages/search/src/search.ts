import { suggestQuery } from './did-you-mean.ts';
import type { SnippetOptions } from './matching/snippets.ts';
import { budgetNotices, mismatchNotices, unreadFilterNotices } from './notices.ts';
import { planOf } from './plan/plan.ts';
import { parseQuery } from './query/parse.ts';
import { withSynonyms } from './query/synonyms.ts';
import type { Tree } from './query/tree.ts';
import { decodeCursor, encodeCursor } from './run/cursor.ts';
import { type Facets, facetsOf } from './run/facets.ts';
import type { Sort } from './run/listing.ts';
import { type Hit, markHits } from './run/marks.ts';
import { cursorAfter, findPage } from './run/page.ts';
import type { Session } from './run/session.ts';

export interface SearchRequest extends SnippetOptions {
  q: string;
  sort: Sort;
  size: number;
  cursor?: string;
  facets: boolean;
}

export interface SearchAnswer {
  tree: Tree;
  hits: Hit[];
  total: number;
  totalIsExact: boolean;
  next: string | null;
  /** A budget of time or size kept something off this page. */
  partial: boolean;
  notices: string[];
  facets: Facets;
  suggestion: string | null;
}

export async function search(session: Session, request: SearchRequest): Promise<SearchAnswer> {
  const { q, sort, size, context, lines } = request;
  const tree = withSynonyms(parseQuery(q), session.settings.synonyms);
  const cursor = request.cursor ? decodeCursor(q, sort, request.cursor) : undefined;
  const plan = planOf(tree, session.readable);
  const page = await findPage(session, plan, { sort, size, cursor, facets: request.facets && !cursor });
  const marked = await markHits(session, plan, page.matches, { context, lines });
  const isShortened = marked.taken < page.matches.length;
  const next = isShortened ? cursorAfter(page, marked.taken, cursor) : page.next;
  const isEmpty = page.total === 0 && page.totalIsExact && !cursor;
  return {
    tree,
    hits: marked.hits,
    total: page.total,
    totalIsExact: page.totalIsExact,
    next: next && encodeCursor(q, sort, next),
    partial: page.cutShort || marked.cutShort || isShortened || page.tooSlow.length > 0,
    notices: [
      ...(await budgetNotices(session, plan, page)),
      ...(marked.cutShort ? ['The time ran out before the matching lines of some results were found.'] : []),
      ...(isShortened ? ['This page ends early, since its results are large. The next one carries on.'] : []),
      ...(isEmpty ? [...unreadFilterNotices(tree), ...mismatchNotices(tree, plan)] : []),
    ],
    facets: facetsOf(page.tally),
    suggestion: isEmpty ? await suggestQuery(session, q) : null,
  };
}
