import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { BY_MEANING, go, searchAddress, useParameters } from '../addresses.ts';
import { ApiError, withParameters } from '../api/client.ts';
import { type Pages, useMe } from '../api/queries.ts';
import { count, duration } from '../format.ts';
import { Options } from '../ui/form.tsx';
import { useKeys, useTitle } from '../ui/hooks.ts';
import { Icon } from '../ui/icon.tsx';
import { More } from '../ui/more.tsx';
import { Empty, Loading, Notice, Problem } from '../ui/states.tsx';
import { recall, remember, useVisit } from '../visits.ts';
import { type Answer, useCount, useSearch } from './answers.ts';
import { CommitHit } from './commit-hit.tsx';
import { DiffHit } from './diff-hit.tsx';
import { Export } from './export.tsx';
import { Facets } from './facets.tsx';
import { FileHit } from './file-hit.tsx';
import { type HitProps, idOf } from './hits.ts';
import { focusSearchBox, moveAmongResults } from './keys.ts';
import { KINDS } from './kinds.ts';
import { NoResults } from './no-results.tsx';
import { Offer, OfferMeaning, ShownInstead, Unsearched } from './offers.tsx';
import { kindOf, withKind } from './query.ts';
import { ListRepositories, RepositoryHit, selectsRepositories } from './repository-hit.tsx';

const SORTS = {
  relevance: 'Best match',
  recent: 'Newest first',
  oldest: 'Oldest first',
  path: 'By path',
  repository: 'By repository',
};

/** Diffs are not ranked, and have no one path. */
const DIFF_SORTS = { relevance: SORTS.recent, oldest: SORTS.oldest, repository: SORTS.repository };

export function SearchPage({ q, sort: asked }: { q: string; sort: string | null }): ReactNode {
  const sorts = kindOf(q) === 'diff' ? DIFF_SORTS : SORTS;
  const byMeaning = asked === BY_MEANING;
  const sort = asked && (byMeaning || Object.hasOwn(sorts, asked)) ? asked : 'relevance';
  const search = useSearch({ q, sort, asTyped: useParameters().get('as') === 'typed' });
  const first = useCount(search, sort);
  // The tabs and facets edit the query whose results are shown.
  const shown = first && !search.isPlaceholderData ? first.q : q;
  const [down, up] = [(): void => moveAmongResults(1), (): void => moveAmongResults(-1)];
  useKeys({ ArrowDown: down, j: down, ArrowUp: up, k: up, Escape: focusSearchBox });
  useTitle(q);
  const refusal = search.error instanceof ApiError && search.error.status === 400 ? search.error : undefined;

  return (
    <div className="results-page">
      <h1 className="unseen">Results</h1>
      <div className="results-bar">
        <nav className="tabs" aria-label="What to search">
          {KINDS.map(({ kind, title, icon }) => (
            <Link
              key={kind}
              href={searchAddress(withKind(shown, kind), byMeaning && kind !== 'file' ? null : sort)}
              aria-current={kind === kindOf(shown) && 'page'}
            >
              <Icon name={icon} />
              {title}
            </Link>
          ))}
        </nav>
        <p className="muted summary" role="status">
          {search.data && first && <Summary first={first} pages={search.data.pages} byMeaning={byMeaning} />}
        </p>
        {byMeaning ? (
          <Link className="button quiet" href={searchAddress(q)}>
            Search exactly
          </Link>
        ) : (
          <>
            <Link
              className="button quiet"
              href={withParameters('/monitors', { q: shown })}
              title="Hear of each push that adds a match"
            >
              <Icon name="bell" />
              Monitor
            </Link>
            <ListRepositories q={shown} sort={sort} />
            <select
              aria-label="Sort"
              disabled={selectsRepositories(shown)}
              value={selectsRepositories(shown) ? 'repository' : sort}
              onChange={({ target }) => go(searchAddress(q, target.value))}
            >
              <Options of={sorts} />
            </select>
            {!!first?.total && <Export q={shown} sort={sort} />}
          </>
        )}
      </div>
      <Facets q={shown} sort={sort} answer={first} />
      <div className="results" aria-busy={search.isPlaceholderData}>
        {search.isPending && <Loading />}
        {!search.isFetchNextPageError && <Problem error={search.error} retry={refusal ? undefined : search.refetch} />}
        {refusal && <Offer of={refusal.problem} sort={sort} />}
        {search.data && <Results sort={sort} search={search} pages={search.data.pages} />}
      </div>
    </div>
  );
}

function Summary({ first, pages, byMeaning }: { first: Answer; pages: Answer[]; byMeaning: boolean }): ReactNode {
  const results = pages.flatMap(({ results }) => results);
  const isComplete = pages.at(-1)?.next === null;
  const total = isComplete ? results.length : Math.max(first.total, results.length);
  const unit = KINDS.find(({ kind }) => kind === results[0]?.type)?.unit ?? 'result';
  if (total === 0 && !isComplete) return <strong>Nothing so far</strong>;
  return (
    <>
      <strong>
        {byMeaning ? total > 0 && 'The closest ' : isComplete || first.totalIsExact ? '' : 'At least '}
        {results[0]?.type === 'repository' ? count(total, 'repository', 'repositories') : count(total, unit)}
      </strong>{' '}
      in {duration(first.tookMs / 1000)}
    </>
  );
}

function Results({ sort, search, pages }: { sort: string; search: Pages<Answer>; pages: Answer[] }): ReactNode {
  const [first, last] = [pages[0], pages.at(-1)] as [Answer, Answer];
  const propsOf = useExpansions();
  // A file that changed between two pages may be on both.
  const results = new Map(pages.flatMap(({ results }) => results).map((result) => [idOf(result), result]));
  // The banner above every page has the part about the reader's access.
  const known = useMe().notice ?? '';
  const noticeOf = ({ notice }: Answer): string | undefined => notice?.replace(known, '').trim();
  // What the first page says of the query holds for all of them, but its being cut short does not.
  const notice =
    noticeOf(last) || (last.partial ? 'These results may be incomplete.' : !first.partial && noticeOf(first));
  const offer = <Offer of={first} sort={sort} />;
  const isEmpty = results.size === 0 && !last.next;
  return (
    <>
      {first.insteadOf !== undefined && <ShownInstead q={first.q} of={first.insteadOf} sort={sort} />}
      {notice && <Notice tone="warning">{notice}</Notice>}
      {!isEmpty && sort !== BY_MEANING && (
        <OfferMeaning typed={first.insteadOf ?? first.q} foundNothing={first.insteadOf !== undefined} />
      )}
      {!isEmpty && offer}
      <Unsearched of={first} />
      {isEmpty &&
        (sort === BY_MEANING ? (
          <Empty icon="search" title="Nothing embedded is within these filters" />
        ) : (
          <NoResults q={first.q}>{offer}</NoResults>
        ))}
      {Array.from(results, ([id, result]) =>
        result.type === 'repository' ? (
          <RepositoryHit key={id} id={id} result={result} q={first.q} />
        ) : result.type === 'commit' ? (
          <CommitHit key={id} commit={result} {...propsOf(id)} />
        ) : result.type === 'diff' ? (
          <DiffHit key={id} diff={result} {...propsOf(id)} />
        ) : (
          <FileHit key={id} file={result} q={first.q} {...propsOf(id)} />
        ),
      )}
      {search.isFetchNextPageError && <Problem error={search.error} />}
      <More of={search} onScroll={!last.partial} label={last.partial ? 'Keep searching' : 'Show more results'} />
    </>
  );
}

/** Which results are expanded belongs to the visit. */
function useExpansions(): (id: string) => HitProps {
  const visit = useVisit();
  const [changed, setChanged] = useState<{ visit: string; ids: string[] }>();
  const ids = changed?.visit === visit ? changed.ids : (recall(visit)?.expanded ?? []);
  return (id) => ({
    id,
    expanded: ids.includes(id),
    onToggle() {
      const expanded = ids.includes(id) ? ids.filter((other) => other !== id) : [...ids, id];
      remember(visit, { expanded });
      setChanged({ visit, ids: expanded });
    },
  });
}
