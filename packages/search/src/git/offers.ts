// Advice that only git can vouch for. Each idea gets a moment, and is offered only if that finds something.
import { FreshetError } from '@freshet/core';
import { type Advice, suggestText } from '../advice/advice.ts';
import { edited, type Idea, thereAre, withoutSlips } from '../advice/ideas.ts';
import { unknownNames } from '../advice/names.ts';
import { mismatchNotices } from '../advice/notices.ts';
import { asExpressions, eitherValue, filterSlips, ignoringCase } from '../advice/slips.ts';
import type { Plan } from '../plan/plan.ts';
import { withoutPeeling } from '../plan/refs.ts';
import { repositoriesIn } from '../plan/repositories.ts';
import { parseQuery } from '../query/parse.ts';
import { and, mapTerms, seeksText, type Term, termsOf, wantedTerms } from '../query/tree.ts';
import { applyEdits, type Edit, selectsRepositories, type Wording, withFilters } from '../query/wording.ts';
import { findGitPage } from './page.ts';
import type { GitSearcher } from './scan.ts';
import { type Sources, sourcesOf } from './sources.ts';

const IDEA_SECONDS = 0.3;
const ALL_IDEAS_MS = 1500;
const COUNTED = 20;
/** A search of the index asks the workers for an offer only about this many repositories. */
const MAX_REPOSITORIES = 3;

/** For a search that git has answered. */
export async function adviseOnGit(
  searcher: GitSearcher,
  wording: Wording,
  plan: Plan,
  { kind, resolved }: Sources,
  isEmpty: boolean,
): Promise<Advice> {
  const isResolved = (term: Term): boolean =>
    term.type === 'branch' && term.among === 'all' && resolved.has(withoutPeeling(term.name));
  const tree = mapTerms(plan.tree, (term) => (isResolved(term) ? and([]) : term));
  const slips = [
    ...(isEmpty ? filterSlips(wording) : []),
    ...(await unknownNames(searcher, { ...plan, tree, kinds: ['file'] }, isEmpty)),
  ];
  const advice: Advice = {
    notices: [...new Set(slips.map(({ notice }) => notice))],
    inDoubt: slips.length > 0,
    suggestion: null,
  };
  if (!isEmpty) return advice;

  // Code such as `removed:true` reads as a filter.
  const asText = kind === 'diffs' && (await suggestText(searcher, wording).catch(() => undefined));
  if (asText) return { ...advice, suggestion: asText };
  const { query } = wording;
  const types = termsOf(plan.tree).map(({ type }) => type);
  const repositories = await repositoriesIn(plan.tree, searcher.readable.code.values());
  if (repositories.length > 0 && repositories.every(({ source }) => source.type === 'documents'))
    return { ...advice, notices: [...advice.notices, 'Documents that were sent have no history.'], inDoubt: true };
  const hasBranches = !types.includes('branch') && repositories.some(({ indexedRefs }) => indexedRefs?.keys.length);
  const hasArchives = !types.includes('archived') && repositories.some(({ archived }) => archived);
  return withOffer(searcher, wording, advice, [
    withoutSlips(wording, slips),
    elsewhere('Beyond the indexed refs', applyEdits(query, asRevisions(wording))),
    ...(hasBranches ? [elsewhere('On other branches and tags', withFilters(query, ['rev:*']))] : []),
    ...(hasArchives ? [elsewhere('In archived repositories', withFilters(query, ['archived:any']))] : []),
    edited(wording, ignoringCase(wording)),
    edited(wording, eitherValue(wording)),
    edited(wording, asExpressions(wording)),
  ]);
}

/**
 * For a search of commits that has found nothing, and has nothing to offer: what it seeks may be in their changes. A
 * search of files gets no such offer, since scripts repeat one until a push shows, and each would take the worker's time.
 */
export async function offerDiffs(searcher: GitSearcher, wording: Wording, plan: Plan, advice: Advice): Promise<Advice> {
  const { tree, kinds } = plan;
  const terms = wantedTerms(tree);
  if (advice.suggestion || kinds.join() !== 'commit') return advice;
  if (!terms.some(seeksText) && mismatchNotices(plan).length === 0) return advice;
  const repositories = await repositoriesIn(tree, searcher.readable.code.values());
  if (repositories.length > MAX_REPOSITORIES) return advice;
  // `message:` is a kind and a text in one word, and stays.
  const named = terms.filter(
    ({ type, span }) => type === 'kind' && !terms.some((other) => other.span === span && seeksText(other)),
  );
  const query = applyEdits(
    wording.query,
    named.flatMap(({ span }) => (span ? [{ span, text: '' }] : [])),
  );
  return withOffer(searcher, wording, advice, [
    elsewhere('In the changes of commits', withFilters(query, ['type:diff'])),
  ]);
}

/** `branch:` and `tag:` choose among the indexed refs, and `rev:` among all. */
function asRevisions({ query, tokens }: Wording): Edit[] {
  return tokens.flatMap(({ span }) => {
    const [, name] = /^(?:branch|tag):([^*]+)$/i.exec(query.slice(...span)) ?? [];
    return name ? [{ span, text: `rev:${name}` }] : [];
  });
}

function elsewhere(place: string, query: string): Idea {
  return { query, kind: 'scope', notice: (total) => `${place} ${thereAre(total)}.` };
}

async function withOffer(searcher: GitSearcher, wording: Wording, advice: Advice, ideas: Idea[]): Promise<Advice> {
  const brief = {
    ...searcher,
    settings: { ...searcher.settings, checkSeconds: IDEA_SECONDS, countSeconds: 0 },
    signal: AbortSignal.any([searcher.signal, AbortSignal.timeout(ALL_IDEAS_MS)]),
  };
  for (const { query, kind, notice } of ideas.filter((idea) => idea.query !== wording.query.trim())) {
    try {
      const sources = await sourcesOf(brief, parseQuery(query));
      if (!sources?.sources) continue;
      const marking = { options: { context: 0, lines: 0 } };
      const { counted, isFinished } = await findGitPage(brief, sources, {
        sort: selectsRepositories(wording) ? 'selected' : 'recent',
        size: COUNTED,
        from: [],
        marking,
      });
      if (counted.length === 0) continue;
      const said = notice?.(counted.length).replace(/\d+ results?\.$/, isFinished ? '$&' : 'at least $&');
      return {
        ...advice,
        notices: [...advice.notices, ...(said ? [said] : [])],
        suggestion: { query, kind, total: counted.length },
      };
    } catch (error) {
      // The search itself has its answer, which failed advice must not take away.
      if (!(error instanceof FreshetError)) throw error;
    }
  }
  return advice;
}
