import { FreshetError } from '@freshet/core';
import { planOf } from '../plan/plan.ts';
import { quoted } from '../query/filters.ts';
import { parseQuery } from '../query/parse.ts';
import { seeksSymbols } from '../query/symbols.ts';
import { and, termsOf } from '../query/tree.ts';
import { type Edit, selectsRepositories, type Wording, withFilters, wordingOf } from '../query/wording.ts';
import { findPage } from '../run/page.ts';
import type { Searcher } from '../run/searcher.ts';
import { findRepositories } from '../run/selected.ts';
import { edited, type Idea, ideasFor, type Outcome, occurring, thereAre, widened, withoutSlips } from './ideas.ts';
import { unknownNames } from './names.ts';
import { mismatchNotices } from './notices.ts';
import { asExpressions, filterSlips, ignoringCase, otherHabits, type Slip } from './slips.ts';
import { correctedWords } from './spelling.ts';
import { asText, looserQueries, symbolNotices } from './symbols.ts';

/** Another query, which has results for this caller. */
export interface Suggestion {
  query: string;
  kind: Idea['kind'];
  /** A lower bound for a query whose hits need a check. */
  total: number;
}

export interface Advice {
  notices: string[];
  /** A notice is about the query itself, rather than about what the suggestion finds elsewhere. */
  inDoubt: boolean;
  suggestion: Suggestion | null;
}

type Searched = Pick<Outcome, 'plan' | 'isEmpty'>;

const CHECK_SECONDS = 0.3;
/** No further idea is tried after this long. */
const BUDGET_MS = 5000;

/** Says what may have gone wrong with a query, and offers the first mended form that has results. */
export async function advise(searcher: Searcher, wording: Wording, outcome: Outcome): Promise<Advice> {
  const notices = outcome.isEmpty ? mismatchNotices(outcome.plan) : [];
  const advice: Advice = { notices, inDoubt: notices.length > 0, suggestion: null };
  try {
    const slips = await slipsOf(searcher, wording, outcome);
    advice.notices.push(...new Set(slips.map(({ notice }) => notice)));
    advice.inDoubt ||= slips.length > 0;
    const found = seeksSymbols(outcome.plan.tree)
      ? await adviseOnSymbols(searcher, wording, outcome, slips, advice)
      : await firstWithResults(searcher, wording, ideasFor(searcher, wording, outcome, slips));
    if (found?.notice) advice.notices.push(found.notice(found.total));
    advice.suggestion = found ? { query: found.query, kind: found.kind, total: found.total } : null;
  } catch (error) {
    // The search itself has its answer, which failed advice must not take away.
    if (!(error instanceof FreshetError)) throw error;
  }
  return advice;
}

/** What is probably a slip in the filters of a question. That is no pasted code, so a file that has the slip is no excuse. */
export async function slipNotices(
  searcher: Searcher,
  wording: Wording,
  { plan, isEmpty }: Searched,
): Promise<string[]> {
  const slips = [...filterSlips(wording), ...(await unknownNames(searcher, plan, isEmpty))];
  return [...(isEmpty ? mismatchNotices(plan) : []), ...new Set(slips.map(({ notice }) => notice))];
}

/** Adds to `advice` what the parser may have missed. The names are offered as text, unless a definition is near. */
async function adviseOnSymbols(
  searcher: Searcher,
  wording: Wording,
  { plan, isEmpty }: Outcome,
  slips: Slip[],
  advice: Advice,
): Promise<(Idea & Suggestion) | undefined> {
  const gaps = await symbolNotices(searcher, plan, isEmpty);
  advice.notices.push(...gaps);
  advice.inDoubt ||= gaps.length > 0;
  if (!isEmpty) return firstWithResults(searcher, wording, [withoutSlips(wording, slips)]);
  const text = await firstWithResults(searcher, wording, [{ query: asText(wording), kind: 'text' }]);
  if (text) advice.notices.push(`No definition matches, but as text ${thereAre(text.total)}: ${text.query}`);
  const near = await firstWithResults(searcher, wording, [
    withoutSlips(wording, slips),
    ...looserQueries(wording).map((query): Idea => ({ query, kind: 'scope' })),
    ...[otherHabits, ignoringCase, asExpressions].map((mend) => edited(wording, mend(wording))),
    ...widened(wording, plan),
  ]);
  if (near ?? text) return near ?? text;
  return firstWithResults(searcher, wording, [
    { query: quoted(wording.query.trim()), kind: 'text' },
    edited(wording, await correctedWords(searcher, plan.tree)),
  ]);
}

/** For a query that was refused: pasted code can look like a malformed expression, or have too many words. */
export async function suggestText(searcher: Searcher, wording: Wording): Promise<Suggestion | undefined> {
  const ideas = [withFilters(quoted(wording.sought), wording.filters), quoted(wording.query.trim())];
  return firstWithResults(
    searcher,
    wording,
    ideas.map((query): Idea => ({ query, kind: 'text' })),
  );
}

async function firstWithResults(
  searcher: Searcher,
  { query }: Wording,
  ideas: AsyncIterable<Idea> | Idea[],
): Promise<(Idea & Suggestion) | undefined> {
  const brief = { ...searcher, settings: { ...searcher.settings, checkSeconds: CHECK_SECONDS } };
  const deadline = performance.now() + BUDGET_MS;
  const tried = new Set([query.trim(), '']);
  for await (const idea of ideas) {
    if (tried.has(idea.query)) continue;
    tried.add(idea.query);
    try {
      const plan = await planOf(parseQuery(idea.query), searcher.readable);
      const find = selectsRepositories(wordingOf(idea.query)) ? findRepositories : findPage;
      const { total } = await find(brief, plan, { sort: 'recent', size: 0, cursor: undefined, facets: false });
      if (total > 0) return { ...idea, total };
    } catch (error) {
      if (!(error instanceof FreshetError && error.kind === 'invalid')) throw error;
    }
    if (performance.now() > deadline) break;
  }
  return undefined;
}

async function slipsOf(searcher: Searcher, wording: Wording, { plan, isEmpty }: Outcome): Promise<Slip[]> {
  const words = filterSlips(wording);
  // Beside results, such a word is pasted code if some file has it.
  const occurs = await occurring(
    searcher,
    await planOf(and([]), searcher.readable),
    isEmpty ? [] : words.map(({ word }) => word),
  );
  const slips = [...words.filter((_, index) => !occurs[index]), ...(await unknownNames(searcher, plan, isEmpty))];
  // `NAME@BRANCH` is two terms in one word, which a mend of either would cut in half.
  const isShared = ({ span }: Edit): boolean => termsOf(plan.tree).filter((term) => term.span === span).length > 1;
  return slips.map((slip) => (slip.edit && isShared(slip.edit) ? { notice: slip.notice } : slip));
}
