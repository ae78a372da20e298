import { FreshetError, foldCase, nameKey } from '@freshet/core';
import { closest, distance } from 'fastest-levenshtein';
import { allOf, award, type Clause, equals, scored } from './plan/clauses.ts';
import { planOf, wholeFilter } from './plan/plan.ts';
import { lastSegmentOf, repositoryTest } from './plan/repositories.ts';
import { quoteValue } from './query/filters.ts';
import { parseQuery } from './query/parse.ts';
import { tokenize } from './query/tokens.ts';
import { and, conjuncts, type Span, type Term, type Tree, termsOf, wantedTerms } from './query/tree.ts';
import { admit, FACT_FIELDS, type Source } from './run/documents.ts';
import { findPage } from './run/page.ts';
import { askEngine, type Session } from './run/session.ts';

interface Edit {
  span: Span;
  text: string;
}

const MAX_CORRECTED_WORDS = 3;
const SAMPLED_FILES = 10;
const CHECK_SECONDS = 0.3;

/** A query near `query` that has results for this caller. */
export async function suggestQuery(session: Session, query: string): Promise<string | null> {
  const tree = parseQuery(query);
  const brief = { ...session, settings: { ...session.settings, checkSeconds: CHECK_SECONDS, countSeconds: 0 } };
  const ideas = [
    () => ignoringCase(query),
    () => eitherValue(query, tree),
    () => correctedRepositories(session, tree),
    () => correctedWords(session, tree),
  ];
  try {
    for (const idea of ideas) {
      const edits = await idea();
      if (edits.length === 0) continue;
      const suggestion = applyEdits(query, edits);
      const plan = planOf(parseQuery(suggestion), session.readable);
      const page = await findPage(brief, plan, { sort: 'recent', size: 0, cursor: undefined, facets: false });
      if (page.total > 0) return suggestion;
    }
  } catch (error) {
    // The search itself has its answer, which a failed suggestion must not take away.
    if (!(error instanceof FreshetError)) throw error;
  }
  return null;
}

/** The parts of a query that say where to look, without those that say what for. */
export function scopeOf(tree: Tree): Tree {
  return and(conjuncts(tree).filter((part) => termsOf(part).every(({ type }) => type !== 'text')));
}

function applyEdits(query: string, edits: Edit[]): string {
  const fromLast = edits.toSorted((a, b) => b.span[0] - a.span[0]);
  return fromLast
    .reduce((text, { span: [start, end], text: replacement }) => {
      const after = text.slice(end);
      return text.slice(0, start) + replacement + (replacement === '' ? after.trimStart() : after);
    }, query)
    .trim();
}

function ignoringCase(query: string): Edit[] {
  return tokenize(query, 0).flatMap((token) =>
    token.type === 'case' && token.sensitive ? [{ ...token, text: '' }] : [],
  );
}

/** No file has two languages, so `lang:go lang:c` most likely means either. */
function eitherValue(query: string, tree: Tree): Edit[] {
  return (['repository', 'owner', 'language', 'extension', 'branch'] as const).flatMap((type) => {
    const spans = conjuncts(tree).flatMap((part) => (part.type === type && part.span ? [part.span] : []));
    const either = `(${spans.map((span) => query.slice(...span)).join(' OR ')})`;
    return spans.length > 1 ? spans.map((span, index) => ({ span, text: index === 0 ? either : '' })) : [];
  });
}

function correctedRepositories({ readable }: Session, tree: Tree): Edit[] {
  const repositories = [...readable.code.values()];
  return wantedTerms(tree)
    .flatMap((term) => (term.type === 'repository' && !term.glob ? [term] : []))
    .slice(0, MAX_CORRECTED_WORDS)
    .flatMap((term) => {
      if (!term.span || term.name.length > 100 || repositories.length === 0 || repositories.some(repositoryTest(term)))
        return [];
      const typed = nameKey(term.name);
      const keys = repositories.map(({ name }) => nameKey(typed.includes('/') ? name : lastSegmentOf(name)));
      const nearest = keys.find((key) => key.startsWith(typed)) ?? closest(typed, keys);
      const name = repositories[keys.indexOf(nearest)]?.name;
      const isNear = nearest.startsWith(typed) || distance(typed, nearest) <= 2;
      return name && isNear ? [{ span: term.span, text: `repo:${quoteValue(name)}` }] : [];
    });
}

async function correctedWords(session: Session, tree: Tree): Promise<Edit[]> {
  const plan = planOf(scopeOf(tree), session.readable);
  if (plan.kinds.includes('commit')) return [];
  const words = wantedTerms(tree).flatMap(wordOf).slice(0, MAX_CORRECTED_WORDS);
  const edits = words.map(async ({ span, text }) => {
    const typed = foldCase(text);
    // The engine's suggesters ignore filters, and so offer private words. These come out of readable files.
    const { hits } = await askEngine<Source & { words?: string }>(session, plan.kinds, {
      query: scored(allOf([wholeFilter(plan), near(typed, typed.length > 5 ? 2 : 1)]), [
        award(4, equals('words', typed)),
        award(2, near(typed, 1)),
      ]),
      sort: ['_score', 'id'],
      size: SAMPLED_FILES,
      _source: [...FACT_FIELDS, 'words'],
    });
    const known = admit(session, hits.hits).flatMap(({ source }) => source.words?.split(' ') ?? []);
    const word = likeliest(typed, known);
    return word && word !== typed ? [{ span, text: word }] : [];
  });
  return (await Promise.all(edits)).flat();
}

function wordOf(term: Term): Edit[] {
  if (term.type !== 'text' || term.pattern.type !== 'literal' || !term.pattern.bare || !term.span) return [];
  const { text } = term.pattern;
  return /^[\p{L}_][\p{L}\p{N}_]{3,59}$/u.test(text)
    ? [{ span: [term.span[1] - text.length, term.span[1]], text }]
    : [];
}

/** The usual rewrite keeps the 50 best terms of the whole index, where private ones could crowd out the rest. */
function near(word: string, edits: number): Clause {
  return { fuzzy: { words: { value: word, fuzziness: edits, prefix_length: 1, rewrite: 'constant_score' } } };
}

/** The nearest word, and of those the one that the most files have. */
function likeliest(typed: string, words: string[]): string | undefined {
  const counts = new Map<string, number>();
  for (const word of words) {
    if (word[0] === typed[0] && Math.abs(word.length - typed.length) <= 2)
      counts.set(word, (counts.get(word) ?? 0) + 1);
  }
  const letters = [...typed].sort().join('');
  const ranked = Array.from(counts, ([word, count]) => {
    const edits = distance(typed, word);
    // Two letters that changed places are one slip, not two.
    return { word, count, slips: edits === 2 && [...word].sort().join('') === letters ? 1 : edits };
  });
  return ranked.filter(({ slips }) => slips <= 3).sort((a, b) => a.slips - b.slips || b.count - a.count)[0]?.word;
}
