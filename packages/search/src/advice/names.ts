import { nameKey, ownerOf, type Ref } from '@freshet/core';
import type { Plan } from '../plan/plan.ts';
import { refsOf, refTest } from '../plan/refs.ts';
import { recordTest, repositoriesIn, splitterOf } from '../plan/repositories.ts';
import { quoteValue } from '../query/filters.ts';
import { conjuncts, type NameTerm, type Span, type Term, termsOf } from '../query/tree.ts';
import { lastSegmentOf, repositoriesFor } from '../readable.ts';
import type { Searcher } from '../run/searcher.ts';
import type { Slip } from './slips.ts';
import { nearestOf } from './spelling.ts';

type Named = NameTerm & { span?: Span };

const MAX_CHECKED = 5;
const MAX_LISTED = 5;
/** Comparing a slip with more names than these would hold the main thread. */
const MAX_COMPARED = 10_000;
const WORDS = {
  repository: ['repo', 'repository that you can read'],
  owner: ['owner', 'owner of a repository that you can read'],
  topic: ['topic', 'topic of a repository that you can read'],
  branch: ['branch', 'indexed branch'],
  tags: ['tag', 'indexed tag'],
  all: ['rev', 'indexed branch or tag'],
} as const;

/** Says which names select nothing, and what there is. It knows readable repositories alone. */
export async function unknownNames(searcher: Searcher, plan: Plan, isEmpty: boolean): Promise<Slip[]> {
  const named = termsOf(plan.tree)
    .filter((term): term is Term & Named => 'match' in term)
    // Where there are results, a name that they all need has selected something.
    .filter((term) => isEmpty || !conjuncts(plan.tree).includes(term))
    .slice(0, MAX_CHECKED);
  const repositories = repositoriesFor(searcher.readable, plan.kinds);
  const split = splitterOf(repositories);
  const slips: Slip[] = [];
  for (const term of named) {
    const test = recordTest(term);
    if (!test || (await split(test)).passing.length > 0) continue;
    const names = repositories.flatMap(({ name, topics = [] }) =>
      term.type === 'topic' ? topics : term.type === 'owner' ? ownerOf(name) : name,
    );
    slips.push(slipOf(term, names));
  }
  const isAlwaysThere = ({ name, among }: Named): boolean => among !== 'tags' && ['*', 'HEAD', '@'].includes(name);
  const ofRefs = named.filter((term) => term.type === 'branch' && !isAlwaysThere(term));
  if (slips.length > 0 || ofRefs.length === 0 || !plan.kinds.includes('file')) return slips;
  const known = (await repositoriesIn(plan.tree, repositories)).flatMap(refsOf);
  return ofRefs.filter((term) => !known.some(refTest(term))).map((term) => slipOfRef(term, known));
}

function slipOfRef(term: Named, known: Ref[]): Slip {
  const [kind, other] = term.among === 'tags' ? (['tag', 'branch'] as const) : (['branch', 'tag'] as const);
  const names = known.flatMap((ref) => (term.among === 'all' || ref.kind === kind ? ref.name : []));
  const slip = slipOf(term, names);
  if (term.name === '*' || !term.span || !known.some(refTest({ ...term, among: 'all' }))) {
    if (slip.edit || isAskedOfGit(term)) return slip;
    const name = term.match === 'whole' ? quoteValue(term.name.slice(0, 200)) : 'NAME';
    return { notice: `${slip.notice} To search one that is not indexed, write rev:${name}.` };
  }
  const text = `${other}:${term.match === 'glob' ? term.name : quoteValue(term.name)}`;
  return { notice: `${slip.notice} That is a ${other}.`, edit: { span: term.span, text } };
}

function isAskedOfGit({ among, match }: Named): boolean {
  return among === 'all' && match === 'whole';
}

function slipOf(term: Named, names: string[]): Slip {
  const [filter, indexed] = WORDS[term.among ?? term.type];
  const what = isAskedOfGit(term) ? 'branch, tag or commit' : indexed;
  const known = [...new Set(names)].filter(Boolean);
  const compared = known.slice(0, MAX_COMPARED);
  const typed = nameKey(term.name).replace(/^(refs\/heads|refs\/tags|origin)\/|\.git$/g, '');
  const keys = compared.map((name) =>
    nameKey(typed.includes('/') || term.type === 'branch' ? name : lastSegmentOf(name)),
  );
  const nearest =
    keys.find((key) => key.startsWith(typed)) ??
    nearestOf(typed, keys) ??
    keys.find((key) => key.includes(typed) || typed.endsWith(`/${key}`));
  const meant = nearest === undefined || term.match !== 'whole' ? undefined : compared[keys.indexOf(nearest)];
  const listed = [...new Set([...(meant ? [meant] : []), ...compared.toSorted()])].slice(0, MAX_LISTED);
  const more = known.length > listed.length ? ` and ${known.length - listed.length} more` : '';
  const opening = term.among === 'all' ? 'In the index there' : 'There';
  const there =
    known.length === 0 ? '' : ` ${opening} ${known.length === 1 ? 'is' : 'are'} ${listed.join(', ')}${more}.`;
  return {
    notice: `No ${what} ${term.match === 'whole' ? 'is named' : 'matches'} ${JSON.stringify(term.name.slice(0, 200))}.${there}`,
    edit: meant && term.span ? { span: term.span, text: `${filter}:${quoteValue(meant)}` } : undefined,
  };
}
