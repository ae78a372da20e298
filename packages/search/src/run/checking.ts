import { type Check, readsContent, VERDICT } from '../matching/examine.ts';
import type { Plan } from '../plan/plan.ts';
import {
  type Candidate,
  CONTENT_FIELDS,
  examinedOf,
  FACT_FIELDS,
  type Found,
  fetchDocuments,
  groupsOf,
  isLarge,
  type Position,
} from './documents.ts';
import { list, type Order } from './listing.ts';
import { runTask, type Searcher } from './searcher.ts';

/** What became of one candidate. */
export type Checked = Decided & {
  /** Of the texts after it. Infinite while they are not all listed. */
  bytesLeft: number;
};

type Decided = { candidate: Candidate } & (
  | { outcome: 'match'; found: Found }
  | { outcome: 'no-match' }
  /** Checking it alone takes longer than a whole request may. */
  | { outcome: 'too-slow' }
);

export interface CheckRequest {
  check: Check;
  sort: Order;
  after: Position | undefined;
  /** When to stop, by `performance.now()`. It is asked again and again, and may move. */
  deadline(): number;
  /** Decides at least one candidate however late it is, so that a cursor always gets ahead. */
  mustProgress: boolean;
  /** So many matches may be all that is needed, so no more is fetched at first. */
  wanted?: number;
}

interface Group {
  candidates: Candidate[];
  documents: Map<string, Found>;
  /** Of the texts of this group and all later ones. */
  bytesLeft: number;
  isLast: boolean;
}

const LISTING_SIZE = 2000;
const GROUP_BYTES = 2 * 2 ** 20;
const GROUP_SIZE = 500;

/** Checks the engine's hits in order. It returns true when none is left, and false when the time ran out. */
export async function* checkCandidates(
  searcher: Searcher,
  plan: Plan,
  request: CheckRequest,
): AsyncGenerator<Checked, boolean> {
  let progressed = !request.mustProgress;
  const isLate = (): boolean => searcher.signal.aborted || (progressed && performance.now() >= request.deadline());
  if (isLate()) return false;
  for await (const group of fetchGroups(searcher, plan, request)) {
    const { candidates, documents } = group;
    let { bytesLeft } = group;
    for (let rest = candidates; rest.length > 0; ) {
      if (isLate()) return false;
      const { checked, stuck } = await checkSome(searcher, request, rest, documents);
      for (const one of checked) {
        bytesLeft -= one.candidate.size;
        yield { ...one, bytesLeft };
      }
      progressed ||= checked.length > 0;
      if (stuck && !progressed) yield { candidate: stuck, outcome: 'too-slow', bytesLeft };
      if (stuck || checked.length === 0) return false;
      rest = rest.slice(checked.length);
    }
    if (!group.isLast && isLate()) return false;
  }
  return true;
}

/** Checks candidates from the front, as many as a thread does in one turn. */
async function checkSome(
  searcher: Searcher,
  { check, deadline }: CheckRequest,
  candidates: Candidate[],
  documents: Map<string, Found>,
): Promise<{ checked: Decided[]; stuck?: Candidate }> {
  const present = candidates.flatMap(({ id, matchedNames }) => {
    const found = documents.get(id);
    return found ? [examinedOf(found, matchedNames)] : [];
  });
  const verdicts = new Uint8Array(new SharedArrayBuffer(present.length));
  await runTask(searcher, { type: 'check', check, documents: present, verdicts }, deadline());
  const checked: Decided[] = [];
  let index = 0;
  for (const candidate of candidates) {
    const found = documents.get(candidate.id);
    const verdict = found ? verdicts[index++] : VERDICT.no;
    if (verdict === VERDICT.waiting) break;
    if (verdict === VERDICT.running) return { checked, stuck: candidate };
    checked.push(
      found && verdict === VERDICT.yes ? { candidate, outcome: 'match', found } : { candidate, outcome: 'no-match' },
    );
  }
  return { checked };
}

/** Lists once for many groups, so that the phrases are not evaluated again for each. */
async function* fetchGroups(searcher: Searcher, plan: Plan, request: CheckRequest): AsyncGenerator<Group> {
  const withContent = needsContent(request.check);
  const fields = withContent ? CONTENT_FIELDS : [...FACT_FIELDS, 'definitions'];
  const bytesOf = (some: Candidate[]): number => some.reduce((sum, { size }) => sum + size, 0);
  function fetch(candidates: Candidate[]): Promise<Group['documents']> {
    const documents = fetchDocuments(searcher, plan.kinds, candidates, fields);
    // A group that was fetched ahead may never be awaited.
    documents.catch(() => {});
    return documents;
  }
  for (let [after, wanted] = [request.after, request.wanted ?? 0]; ; wanted = 0) {
    const { candidates, isLast } = await list(searcher, plan, { sort: request.sort, after, size: LISTING_SIZE });
    let bytesLeft = isLast ? bytesOf(candidates) : Infinity;
    const first = bytesLeft > GROUP_BYTES ? wanted : 0;
    const [few = [], many = []] = [candidates.slice(0, first), candidates.slice(first)].map((some) =>
      groupsOf(some, withContent ? GROUP_BYTES : Infinity, GROUP_SIZE),
    );
    const groups = [...few, ...many];
    let ahead: ReturnType<typeof fetch> | undefined;
    for (const [index, group] of groups.entries()) {
      const [documents, next] = [ahead ?? fetch(group), groups[index + 1]];
      // Neither a large file nor more than is wanted is fetched ahead, since the check may well end before it.
      ahead = next && next !== many[0] && !next.some(isLarge) ? fetch(next) : undefined;
      yield { candidates: group, documents: await documents, bytesLeft, isLast: isLast && !next };
      bytesLeft -= bytesOf(group);
    }
    if (isLast) return;
    after = candidates.at(-1)?.position;
  }
}

export function needsContent(check: Check): boolean {
  if (check.type === 'and' || check.type === 'or') return check.children.some(needsContent);
  return check.type === 'not' ? needsContent(check.child) : check.type === 'text' && readsContent(check);
}
