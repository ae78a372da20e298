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
  /** Some hits have no lines because the time ran out. */
  cutShort: boolean;
}

const GROUP_BYTES = 16 * 2 ** 20;
const UNMARKED: Marks = { matchCount: 0, lines: [], pathRanges: [] };

/** Fetches what a page shows and cuts its snippets. A file's text is let go of afterwards. */
export async function markHits(
  session: Session,
  plan: Plan,
  matches: readonly Candidate[],
  options: SnippetOptions,
): Promise<MarkedHits> {
  const marked: MarkedHits = { hits: [], cutShort: false };
  const deadline = performance.now() + session.settings.checkSeconds * 1000;
  for (const group of groupsOf(matches, GROUP_BYTES, Infinity)) {
    const byId = await fetchDocuments(session, plan.kinds, group, CONTENT_FIELDS);
    const found = group.flatMap(({ id }) => byId.get(id) ?? []);
    const documents = found.map((document) => examinedOf(document));
    const marks = marked.cutShort
      ? null
      : await runTask(session, { type: 'mark', terms: plan.marked, documents, options }, deadline);
    marked.cutShort ||= marks === null;
    for (const [index, { source, repository, text }] of found.entries()) {
      const kept = { source: { ...source, content: undefined }, text: source.kind === 'commit' ? text : null };
      marked.hits.push({ ...kept, repository, marks: marks?.[index] ?? UNMARKED });
    }
  }
  return marked;
}
