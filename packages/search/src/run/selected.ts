// The answer to `select:repo`: each repository once, in the order of their names.
import { nameKey, type Repository } from '@freshet/core';
import type { Check } from '../matching/examine.ts';
import { archivedTest, type Plan, wholeFilter } from '../plan/plan.ts';
import { repositoryTests } from '../plan/repositories.ts';
import { decide } from '../query/tree.ts';
import { repositoriesFor } from '../readable.ts';
import { checkCandidates } from './checking.ts';
import { countBy } from './counts.ts';
import type { Candidate, Position } from './documents.ts';
import { emptyTally } from './facets.ts';
import type { Page, PageRequest } from './page.ts';
import { COUNT_SECONDS, type Searcher } from './searcher.ts';

interface Counted {
  counts: Map<string, number>;
  /** The last file that was checked, when there are more. Only the repositories before its own are counted in full. */
  reached?: Position;
  tooSlow: Candidate[];
}

/** Before every file of the first repository whose name is not below this one. */
function startOf(key: string): Position {
  return [key, '', Number.MAX_SAFE_INTEGER, ''];
}

/** A cursor's position is the count so far of the repository that it stands in, and then its place among the files. */
export async function findRepositories(
  searcher: Searcher,
  plan: Plan,
  { size, cursor }: Pick<PageRequest, 'size' | 'cursor'>,
): Promise<Page> {
  const [carried = 0, ...after] = cursor?.after ?? [0, ...startOf('')];
  const { counts, reached, tooSlow }: Counted = plan.check
    ? await countChecked(searcher, plan, plan.check, { after, size, isFirstPage: !cursor })
    : { counts: await countBy(searcher, plan.kinds, wholeFilter(plan), 'repository_id'), tooSlow: [] };

  const readable = repositoriesFor(plan.readable, plan.kinds);
  const tests = await repositoryTests(plan.tree, plan.readable, readable);
  const isSearched = archivedTest(plan.tree);
  // A query that says nothing of files also selects a repository that has none.
  const needsNoFile = (repository: Repository): boolean =>
    isSearched(repository) && decide(plan.tree, (term) => tests.get(term)?.(repository)) === true;
  const from = String(after[0]);
  const all = readable
    .map((repository) => ({ repository, key: nameKey(repository.name), count: counts.get(repository.id) ?? 0 }))
    .map((row) => (row.key === from ? { ...row, count: row.count + Number(carried) } : row))
    .filter(({ repository, key, count }) => key >= from && (count > 0 || needsNoFile(repository)))
    .sort((a, b) => (a.key < b.key ? -1 : 1));
  const counted = reached ? all.filter(({ key }) => key < String(reached[0])) : all;
  const shown = counted.slice(0, size);

  const following = counted[size];
  const resumed = reached && [all.find(({ key }) => key === reached[0])?.count ?? 0, ...reached];
  const position = following ? [0, ...startOf(following.key)] : resumed;
  const seen = cursor?.seen ?? 0;
  const total = Math.max(seen + all.length, reached ? (cursor?.total ?? 0) : 0);
  const passedOver = tooSlow.length > 0 || (cursor?.passedOver ?? false);
  const totalIsExact = !passedOver && (!reached || (cursor?.totalIsExact ?? false));
  return {
    repositories: shown.map(({ repository, count }) => ({ repository, count })),
    ...{ matches: [], total, totalIsExact, tally: emptyTally(), facetsCutShort: false, tooSlow },
    next: position ? { after: position, seen: seen + shown.length, total, totalIsExact, passedOver } : null,
    cutShort: reached !== undefined && shown.length < size,
  };
}

/** Fills the page, and on the first one goes on for a while to count the rest. */
async function countChecked(
  searcher: Searcher,
  plan: Plan,
  check: Check,
  { after, size, isFirstPage }: { after: Position; size: number; isFirstPage: boolean },
): Promise<Counted> {
  const { checkSeconds, countSeconds = COUNT_SECONDS } = searcher.settings;
  const counted: Counted = { counts: new Map(), reached: after, tooSlow: [] };
  const { counts } = counted;
  let deadline = performance.now() + checkSeconds * 1000;
  const files = checkCandidates(searcher, plan, {
    ...{ check, sort: 'repository', after },
    ...{ deadline: () => deadline, mustProgress: true },
  });
  for (;;) {
    const { done, value } = await files.next();
    if (done) return value ? { ...counted, reached: undefined } : counted;
    const { candidate, outcome } = value;
    counted.reached = candidate.position;
    if (outcome === 'too-slow') counted.tooSlow.push(candidate);
    if (outcome === 'match') counts.set(candidate.repositoryId, (counts.get(candidate.repositoryId) ?? 0) + 1);
    if (counts.size > size) deadline = Math.min(deadline, isFirstPage ? performance.now() + countSeconds * 1000 : 0);
  }
}
