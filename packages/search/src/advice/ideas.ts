import { foldCase } from '@freshet/core';
import type { SymbolKind } from '@freshet/documents';
import type { Holding } from '../matching/best-lines.ts';
import { stretchesOf, unquoted, variantsOf } from '../pasted/variants.ts';
import { type Plan, planOf, wholeFilter } from '../plan/plan.ts';
import { substringClause } from '../plan/substring.ts';
import { quoted } from '../query/filters.ts';
import { isName, splitName } from '../query/symbols.ts';
import { conjuncts, scopeOf, seeksText, type Term, termsOf, wantedTerms } from '../query/tree.ts';
import { applyEdits, bareWordOf, type Edit, type Wording, withFilters } from '../query/wording.ts';
import { surveyOf } from '../readable.ts';
import { countEach } from '../run/counts.ts';
import type { Searcher } from '../run/searcher.ts';
import {
  acrossLines,
  anywhereInPath,
  asExpressions,
  capitalOperators,
  eitherValue,
  everyWord,
  ignoringCase,
  otherHabits,
  type Slip,
} from './slips.ts';
import { correctedWords } from './spelling.ts';

/** How a query fared. */
export interface Outcome {
  plan: Plan;
  isEmpty: boolean;
  /** How well the best result holds the text as it was typed. */
  holds: Holding;
  /** Of the definition that the best result opens on. */
  kind?: SymbolKind;
}

/** A query that may be worth offering, and what to say if it is. */
export interface Idea {
  query: string;
  kind: 'text' | 'commit' | 'definition' | 'scope' | 'spelling';
  notice?(total: number): string;
}

const MAX_VARIED_LENGTH = 1000;

export function edited({ query }: Wording, edits: Edit[]): Idea {
  return { query: applyEdits(query, edits), kind: 'spelling' };
}

export function withoutSlips(wording: Wording, slips: Slip[]): Idea {
  const edits = slips.flatMap(({ edit }) => edit ?? []);
  return edited(wording, edits);
}

/** The likeliest first. Some cost a request, so each is made only when the one before has failed. */
export async function* ideasFor(
  searcher: Searcher,
  wording: Wording,
  outcome: Outcome,
  slips: Slip[],
): AsyncGenerator<Idea> {
  const { plan, isEmpty } = outcome;
  if (!isEmpty) yield edited(wording, capitalOperators(wording));
  yield* qualifiedIdeas(wording, outcome);
  yield* textIdeas(searcher, wording, outcome);
  yield* commitIdeas(wording, outcome);
  yield withoutSlips(wording, slips);
  if (!isEmpty) return;
  yield* widened(wording, plan);
  for (const mend of [
    otherHabits,
    ignoringCase,
    eitherValue,
    capitalOperators,
    asExpressions,
    anywhereInPath,
    acrossLines,
  ])
    yield edited(wording, mend(wording));
  if (!termsOf(plan.tree).some(seeksText)) return;
  const asWords = withFilters(everyWord(wording.sought), wording.filters);
  if (wording.words.length > 1 || /^\/[\w\s./-]+\/$/.test(wording.sought)) yield { query: asWords, kind: 'spelling' };
  yield* otherKinds(wording, plan);
  if (wording.filters.length > 0)
    yield { query: wording.sought, kind: 'scope', notice: (total) => `Without the filters ${thereAre(total)}.` };
  yield* longestPart(searcher, wording, plan);
  yield edited(wording, await correctedWords(searcher, plan.tree));
}

/** The text as it was typed, where the query language stood in its way, and else as the source writes it. */
async function* textIdeas(
  searcher: Searcher,
  wording: Wording,
  { plan, isEmpty, holds }: Outcome,
): AsyncGenerator<Idea> {
  const { query, sought, words, filters } = wording;
  const idea = (text: string, ...more: string[]): Idea => ({
    query: withFilters(quoted(text), [...filters, ...more]),
    kind: 'text',
  });
  const isPlain = words.every((token) => bareWordOf(token) !== undefined);
  if (holds !== 'exactly' && !isPlain && sought !== '') yield idea(sought);
  if (holds === 'in-another-case' && !termsOf(plan.tree).some((term) => term.type === 'text' && term.caseSensitive))
    if (/[^\p{Ll}\s]/u.test(sought)) yield idea(sought, 'case:yes');
  if (filters.length > 0 && (isEmpty || sought !== '')) yield { query: quoted(query.trim()), kind: 'text' };
  // No source has the class of an exception, or the program's name, in front of its message.
  const [, label = '', message] = /^([\w.[\]-]+): +(\S+ \S.*)$/s.exec(sought) ?? [];
  if (message && (holds === 'not' || /(Error|Exception|Warning)$/.test(label))) yield idea(message);
  // A long message is often split over several lines of the source.
  if (message && isEmpty) yield { query: withFilters(everyWord(message), filters), kind: 'text' };
  for (const form of ['NFC', 'NFD']) yield { query: query.trim().normalize(form), kind: 'text' };
  if (sought === '' || sought.length > MAX_VARIED_LENGTH || holds !== 'not') return;
  const [only] = words.length === 1 ? wantedTerms(plan.tree).filter(seeksText) : [];
  // One word or one quoted text that has results was found as it was meant.
  if (only && (!isEmpty || only.pattern.type !== 'literal')) return;
  const meant = only?.pattern.type === 'literal' ? only.pattern.text : sought;
  const inner = unquoted(sought);
  const texts = [...new Set([...(inner ? [inner, ...variantsOf(inner)] : []), ...variantsOf(meant)])];
  const occurs = await occurring(searcher, await planOf(scopeOf(plan.tree), searcher.readable), texts);
  for (const [index, text] of texts.entries()) if (occurs[index]) yield idea(text);
}

/** A message with a value or a prefix in it is in no file, but its fixed part is. */
async function* longestPart(searcher: Searcher, { sought, filters }: Wording, { tree }: Plan): AsyncGenerator<Idea> {
  const { pairs, longestRuns } = stretchesOf(sought);
  if (pairs.length < 3 || termsOf(tree).some((term) => term.type === 'text' && term.pattern.type !== 'literal')) return;
  const scope = await planOf(scopeOf(tree), searcher.readable);
  const runs = longestRuns(await occurring(searcher, scope, pairs));
  const part = runs[(await occurring(searcher, scope, runs)).indexOf(true)];
  const notice = (): string => 'The whole text is nowhere, but a part of it is.';
  if (part) yield { query: withFilters(quoted(part), filters), kind: 'text', notice };
}

/** Neither `Worker.run` nor `run()` is usually written where `run` is defined. */
function* qualifiedIdeas({ words, filters }: Wording, { plan, kind }: Outcome): Generator<Idea> {
  const word = words.length === 1 && !kind && plan.kinds.includes('file') ? (bareWordOf(words[0]) ?? '') : '';
  const { qualifiers, name } = splitName(word);
  // With a slash it is a path.
  if (name === word || word.includes('/') || ![...qualifiers, name.replace(/^[#~]/, '')].every(isName)) return;
  yield { query: withFilters(`sym:${word}`, filters), kind: 'definition' };
}

function* commitIdeas({ sought }: Wording, { isEmpty }: Outcome): Generator<Idea> {
  const [, id] = /^(?:commit |\S+\/commits?\/)?([\da-f]{5,64})$/i.exec(sought) ?? [];
  if (!id || (id.length < 7 && !isEmpty)) return;
  for (const more of ['', ' archived:any'])
    yield { query: `sha:${id}${more}`, kind: 'commit', notice: () => `${id} is the id of a commit.` };
}

/** What a query leaves out unless it is asked to look there. */
export function* widened({ query }: Wording, { tree, kinds, readable }: Plan): Generator<Idea> {
  const isArchived = !termsOf(tree).some(({ type }) => type === 'archived');
  const archives = isArchived && surveyOf(readable).archived.length > 0 ? ['archived:any'] : [];
  const where = (place: string, wider: string, filters: string[]): Idea => ({
    query: withFilters(wider, filters),
    kind: 'scope',
    notice: (total) => `${place} ${thereAre(total)}.`,
  });
  if (archives.length > 0) yield where('In archived repositories', query, archives);
  if (!kinds.includes('file')) return;
  const isWholeWord = ({ span }: Term): boolean => !/^[^:]*:.*@/.test(query.slice(...(span ?? [0, 0])));
  const named = conjuncts(tree).filter((part): part is Term => part.type === 'branch' && isWholeWord(part));
  const anyBranch = applyEdits(
    query,
    named.flatMap(({ span }) => (span ? [{ span, text: '' }] : [])),
  );
  if (named.length > 0) yield where('On the default branch', anyBranch, []);
  const { hasFurtherRefs, hasTags: withTags } = surveyOf(readable);
  if (hasFurtherRefs) yield where('On other branches', anyBranch, ['branch:*']);
  if (withTags) yield where('In tags', anyBranch, ['tag:*']);
  if (archives.length === 0) return;
  yield where('On other branches of archived repositories', anyBranch, ['branch:*', ...archives]);
  if (withTags) yield where('In tags of archived repositories', anyBranch, ['tag:*', ...archives]);
}

function* otherKinds({ query }: Wording, { tree, kinds }: Plan): Generator<Idea> {
  if (kinds.includes('commit') || termsOf(tree).some(({ type }) => type === 'kind')) return;
  for (const [kind, place] of [
    ['wiki', 'In wikis'],
    ['commit', 'In commit messages'],
  ])
    yield {
      query: withFilters(query, [`type:${kind}`]),
      kind: 'scope',
      notice: (total) => `${place} ${thereAre(total)}.`,
    };
}

/** Whether each text may be in something that the plan selects, in one request. */
export async function occurring(searcher: Searcher, plan: Plan, texts: string[]): Promise<boolean[]> {
  const clauses = texts.map((text) => substringClause('content', foldCase(text)).clause);
  return (await countEach(searcher, plan.kinds, wholeFilter(plan), clauses)).map((count) => count > 0);
}

export function thereAre(total: number): string {
  return total === 1 ? 'there is 1 result' : `there are ${total} results`;
}
