import type { Marks } from '../matching/examine.ts';
import type { SnippetOptions } from '../matching/snippets.ts';
import type { Plan } from '../plan/plan.ts';
import { runTask } from './checking.ts';
import { type Candidate, CONTENT_FIELDS, examinedOf, type Found, fetchDocuments, groupsOf } from './documents.ts';
import type { Session } from './session.ts';

export interface Hit extends Found {
  marks: Marks;
}

export interface MarkedHits {
  hits: Hit[];
  /** How many of the matches were dealt with. The rest are for the next page. */
  taken: number;
  /** The time ran out on the last hits, which have no lines. */
  cutShort: boolean;
}

const GROUP_BYTES = 4 * 2 ** 20;
/** A page ends early once its lines come to this much JSON, or 200 large files could exhaust the process. */
const MAX_PAGE_BYTES = 32 * 2 ** 20;
const UNMARKED: Marks = { matchCount: 0, lines: [], pathRanges: [] };

/** Fetches what a page shows and cuts its snippets. A file's text is let go of afterwards. */
export async function markHits(
  session: Session,
  plan: Plan,
  matches: readonly Candidate[],
  options: SnippetOptions,
): Promise<MarkedHits> {
  const marked: MarkedHits = { hits: [], taken: 0, cutShort: false };
  const deadline = performance.now() + Math.max(session.settings.checkSeconds, session.settings.timeoutSeconds) * 1000;
  let bytes = 0;
  for (const group of groupsOf(matches, GROUP_BYTES, Infinity)) {
    const byId = await fetchDocuments(session, plan.kinds, group, CONTENT_FIELDS);
    const found = group.flatMap(({ id }) => byId.get(id) ?? []);
    const documents = found.map((document) => examinedOf(document));
    const marks = await runTask(session, { type: 'mark', terms: plan.marked, documents, options }, deadline);
    for (const [index, { source, repository, text }] of found.entries()) {
      const kept = { source: { ...source, content: undefined }, text: source.kind === 'commit' ? text : null };
      marked.hits.push({ ...kept, repository, marks: marks?.[index] ?? UNMARKED });
    }
    marked.taken += group.length;
    marked.cutShort = marks === null;
    bytes += marks?.reduce((sum, each) => sum + roughSize(each), 0) ?? 0;
    if (bytes > MAX_PAGE_BYTES || performance.now() > deadline || marked.cutShort) break;
  }
  return marked;
}

function roughSize({ lines }: Marks): number {
  return lines.reduce((sum, { text, ranges }) => sum + 40 + text.length + 10 * ranges.length, 0);
}
