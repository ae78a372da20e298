import type { Repository } from '@freshet/core';
import { SPELLED } from '@freshet/documents';
import type { Check } from '../matching/examine.ts';
import { allOf, anyOf, type Clause, noneOf, oneOf } from '../plan/clauses.ts';
import { FACETS, type Plan } from '../plan/plan.ts';
import { type Checked, type CheckRequest, checkCandidates, needsContent } from './checking.ts';
import type { PageCursor } from './cursor.ts';
import type { Candidate } from './documents.ts';
import { countIn, emptyTally, type Tally, tallyOfAggregations } from './facets.ts';
import { list, type Order } from './listing.ts';
import { COUNT_SECONDS, type Searcher, SMALL_BYTES } from './searcher.ts';

export interface PageRequest {
  sort: Order;
  size: number;
  cursor: PageCursor | undefined;
  facets: boolean;
}

export interface Selected {
  repository: Repository;
  /** Its matching files or commits. */
  count: number;
}

export interface Page {
  matches: Candidate[];
  /** In place of `matches`, for `select:repo`. */
  repositories?: Selected[];
  total: number;
  totalIsExact: boolean;
  next: PageCursor | null;
  tally: Tally;
  /** The time ran out before the page was full. */
  cutShort: boolean;
  /** The time ran out while counting for the values of a facet that were not picked. */
  facetsCutShort: boolean;
  /** Documents that had to be passed over. */
  tooSlow: Candidate[];
}

/** Up to so many hits that are not spelled are checked apart, and the engine then finds the page. */
const MAX_CHECKED_APART = 200;
/** By default the first page counts on only if the candidates that are left come to no more. */
const QUICK_COUNT_BYTES = 2 * 2 ** 20;

export async function findPage(searcher: Searcher, plan: Plan, request: PageRequest): Promise<Page> {
  if (!plan.check) return enginePage(searcher, plan, request);
  const page = plan.decidesSpelled ? await spelledPage(searcher, plan, plan.check, request) : undefined;
  return page ?? checkedPage(searcher, plan, plan.check, request);
}

/** Undefined when too many of the hits need the check, as during a backfill. */
async function spelledPage(
  searcher: Searcher,
  plan: Plan,
  check: Check,
  request: PageRequest,
): Promise<Page | undefined> {
  const unspelled = noneOf(SPELLED);
  const hoped = await enginePage(searcher, plan, request, unspelled);
  if (hoped.doubted === 0) return hoped;
  if (hoped.doubted > MAX_CHECKED_APART) return undefined;
  const ids = { match: [] as string[], 'no-match': [] as string[], 'too-slow': [] as string[] };
  const deadline = performance.now() + searcher.settings.checkSeconds * 1000;
  await drain(
    searcher,
    { ...plan, filter: allOf([plan.filter, unspelled]), picked: {} },
    { check, sort: ['id'], after: undefined, deadline: () => deadline, mustProgress: false },
    ({ outcome, candidate }) => ids[outcome].push(candidate.id),
  );
  if (ids.match.length >= hoped.doubted && ids['no-match'].length === 0) return hoped;
  const filter = allOf([plan.filter, noneOf(oneOf('id', ids['no-match']))]);
  const page = await enginePage(
    searcher,
    { ...plan, filter },
    request,
    noneOf(anyOf([SPELLED, oneOf('id', ids.match)])),
  );
  return page.doubted === 0 ? page : undefined;
}

/** Carries on after the first `taken` matches of a page. */
export function cursorAfter(
  { matches, total, totalIsExact, tooSlow }: Page,
  taken: number,
  before?: PageCursor,
): PageCursor {
  const passedOver = tooSlow.length > 0 || (before?.passedOver ?? false);
  return { after: matches[taken - 1]?.position, seen: (before?.seen ?? 0) + taken, total, totalIsExact, passedOver };
}

/** It is the answer only if no hit is among the `doubted`. */
async function enginePage(
  searcher: Searcher,
  plan: Plan,
  { sort, size, cursor, facets }: PageRequest,
  doubted?: Clause,
): Promise<Page & { doubted: number }> {
  const { candidates, total, aggregations } = await list(searcher, plan, {
    sort,
    after: cursor?.after,
    size: size + 1,
    withDocuments: true,
    count: facets ? 'facets' : 'total',
    doubted,
  });
  const matches = candidates.slice(0, size);
  const last = candidates.length > size ? matches.at(-1) : undefined;
  // The next page may have to be checked, and then counts on from these.
  const seen = (cursor?.seen ?? 0) + matches.length;
  return {
    matches,
    total,
    totalIsExact: true,
    next: last ? { after: last.position, seen, total, totalIsExact: true, passedOver: false } : null,
    tally: await tallyOfAggregations(searcher, plan, aggregations),
    cutShort: false,
    facetsCutShort: false,
    tooSlow: [],
    doubted: aggregations?.doubted?.doc_count ?? 0,
  };
}

/** Fills the page, and on the first one goes on to count the rest if that is quick or is asked for. */
async function checkedPage(searcher: Searcher, plan: Plan, check: Check, request: PageRequest): Promise<Page> {
  const { sort, size, cursor } = request;
  const { checkSeconds, countSeconds } = searcher.settings;
  const page = { matches: [] as Candidate[], tooSlow: [] as Candidate[], tally: emptyTally() };
  let deadline = performance.now() + checkSeconds * 1000;
  const countDeadline = (): number => Math.min(deadline, performance.now() + (countSeconds ?? COUNT_SECONDS) * 1000);
  let [count, held, after] = [0, 0, cursor?.after];
  const checking = { check, sort, after, deadline: () => deadline, mustProgress: true, wanted: size + 1 };
  const finished = await drain(searcher, plan, checking, (checked) => {
    const { candidate } = checked;
    if (checked.outcome === 'too-slow') page.tooSlow.push(candidate);
    if (checked.outcome === 'match') {
      if (request.facets) countIn(plan, page.tally, FACETS, checked.found);
      if (++count <= size) {
        held += candidate.size;
        const keep = needsContent(check) && held <= SMALL_BYTES;
        page.matches.push(keep ? { ...candidate, found: checked.found } : candidate);
      } else if (count === size + 1) {
        const countsOn = size === 0 || countSeconds !== undefined || checked.bytesLeft <= QUICK_COUNT_BYTES;
        deadline = countsOn && !cursor ? countDeadline() : 0;
      }
    }
    if (count <= size) after = candidate.position;
  });
  deadline = countDeadline();
  const facetsCounted =
    !request.facets || (await countUnpicked(searcher, plan, { ...checking, mustProgress: false }, page.tally));
  const seen = cursor?.seen ?? 0;
  const total = Math.max(seen + count, finished ? 0 : (cursor?.total ?? 0));
  const passedOver = page.tooSlow.length > 0 || (cursor?.passedOver ?? false);
  const totalIsExact = !passedOver && (finished || (cursor?.totalIsExact ?? false));
  const isLast = finished && count <= size;
  return {
    ...page,
    total,
    totalIsExact,
    next: isLast ? null : { after, seen: seen + page.matches.length, total, totalIsExact, passedOver },
    cutShort: !finished && count < size,
    facetsCutShort: !facetsCounted,
  };
}

/** Adds what only a facet's own filter keeps out, to that facet. False when the time ran out. */
async function countUnpicked(searcher: Searcher, plan: Plan, request: CheckRequest, tally: Tally): Promise<boolean> {
  for (const facet of FACETS) {
    const own = plan.picked[facet];
    if (!own) continue;
    const others = {
      ...plan,
      filter: allOf([plan.filter, noneOf(own)]),
      picked: { ...plan.picked, [facet]: undefined },
    };
    const finished = await drain(searcher, others, { ...request, sort: 'recent', after: undefined }, (checked) => {
      if (checked.outcome === 'match') countIn(plan, tally, [facet], checked.found);
    });
    if (!finished) return false;
  }
  return true;
}

async function drain(
  searcher: Searcher,
  plan: Plan,
  request: CheckRequest,
  take: (checked: Checked) => void,
): Promise<boolean> {
  const candidates = checkCandidates(searcher, plan, request);
  for (;;) {
    const step = await candidates.next();
    if (step.done) return step.value;
    take(step.value);
  }
}
