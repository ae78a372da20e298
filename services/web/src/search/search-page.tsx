import type { SearchResponse, SearchResult } from '@freshet/api';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { go, searchAddress } from '../addresses.ts';
import { ApiError } from '../api/client.ts';
import { type Pages, useMe, usePages } from '../api/queries.ts';
import { count, duration } from '../format.ts';
import { Options } from '../ui/form.tsx';
import { useKeys, useTitle } from '../ui/hooks.ts';
import { Icon } from '../ui/icon.tsx';
import { More } from '../ui/more.tsx';
import { Loading, Notice, Problem } from '../ui/states.tsx';
import { CommitHit } from './commit-hit.tsx';
import { Facets } from './facets.tsx';
import { FileHit, MAX_MATCHES } from './file-hit.tsx';
import { focusSearchBox, moveAmongResults } from './keys.ts';
import { KINDS } from './kinds.ts';
import { NoResults } from './no-results.tsx';
import { kindOf, withKind } from './query.ts';

const SORTS = {
  relevance: 'Best match',
  recent: 'Newest first',
  oldest: 'Oldest first',
  path: 'By path',
  repository: 'By repository',
};

export function SearchPage({ q, sort: asked }: { q: string; sort: string | null }): ReactNode {
  const sort = asked && Object.hasOwn(SORTS, asked) ? asked : 'relevance';
  const search = usePages<SearchResponse>('/api/search', { q, sort, context: 1, lines: MAX_MATCHES });
  const [down, up] = [(): void => moveAmongResults(1), (): void => moveAmongResults(-1)];
  useKeys({ ArrowDown: down, j: down, ArrowUp: up, k: up, Escape: focusSearchBox });
  useTitle(q);
  const isMalformed = search.error instanceof ApiError && search.error.status === 400;

  return (
    <div className="results-page">
      <h1 className="unseen">Results</h1>
      <div className="results-bar">
        <nav className="tabs" aria-label="What to search">
          {KINDS.map(({ kind, title, icon }) => (
            <Link key={kind} href={searchAddress(withKind(q, kind), sort)} aria-current={kind === kindOf(q) && 'page'}>
              <Icon name={icon} />
              {title}
            </Link>
          ))}
        </nav>
        <p className="muted summary" role="status">
          {search.data && <Summary pages={search.data.pages} />}
        </p>
        <select aria-label="Sort" value={sort} onChange={({ target }) => go(searchAddress(q, target.value))}>
          <Options of={SORTS} />
        </select>
      </div>
      <Facets q={q} sort={sort} facets={search.data?.pages[0]?.facets} />
      <div className="results" aria-busy={search.isPlaceholderData}>
        {search.isPending && <Loading />}
        {!search.isFetchNextPageError && (
          <Problem error={search.error} retry={isMalformed ? undefined : search.refetch} />
        )}
        {search.data && <Results q={q} search={search} pages={search.data.pages} />}
      </div>
    </div>
  );
}

function Summary({ pages }: { pages: SearchResponse[] }): ReactNode {
  const [first] = pages as [SearchResponse];
  const results = pages.flatMap(({ results }) => results);
  const isComplete = pages.at(-1)?.next === null;
  const total = isComplete ? results.length : Math.max(first.total, results.length);
  const unit = KINDS.find(({ kind }) => kind === results[0]?.type)?.unit ?? 'result';
  return (
    <>
      <strong>
        {isComplete || first.totalIsExact ? '' : 'At least '}
        {count(total, unit)}
      </strong>{' '}
      in {duration(first.tookMs / 1000)}
    </>
  );
}

function Results({
  q,
  search,
  pages,
}: {
  q: string;
  search: Pages<SearchResponse>;
  pages: SearchResponse[];
}): ReactNode {
  const last = pages.at(-1) as SearchResponse;
  // A file that changed between two pages may be on both.
  const results = new Map(pages.flatMap(({ results }) => results).map((result) => [keyOf(result), result]));
  // The banner above every page has the part about the reader's access.
  const notice = last.notice?.replace(useMe().notice ?? '', '').trim();
  return (
    <>
      {(notice || last.partial) && <Notice tone="warning">{notice || 'These results may be incomplete.'}</Notice>}
      {results.size === 0 && !last.next && <NoResults q={q} suggestion={last.suggestion} />}
      {Array.from(results, ([key, result]) =>
        result.type === 'commit' ? <CommitHit key={key} commit={result} /> : <FileHit key={key} file={result} q={q} />,
      )}
      {search.isFetchNextPageError && <Problem error={search.error} />}
      <More of={search} onScroll={!last.partial} label={last.partial ? 'Keep searching' : 'Show more results'} />
    </>
  );
}

function keyOf(result: SearchResult): string {
  if (result.type === 'commit') return `${result.repositoryId} ${result.sha}`;
  // Sent documents have no blob, and several may share a path.
  const sent = result.blob === null && [result.commit, result.permalink];
  return JSON.stringify([result.type, result.repositoryId, result.branch, result.pathBytes ?? result.path, sent]);
}
