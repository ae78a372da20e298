import type { SearchResponse } from '@freshet/api';
import { keepPreviousData, useInfiniteQuery, useQuery } from '@tanstack/react-query';
import { useEffect, useMemo } from 'react';
import { BY_MEANING } from '../addresses.ts';
import { ApiError, get } from '../api/client.ts';
import type { Pages } from '../api/queries.ts';
import { recall, remember, useKeptPosition, useVisit } from '../visits.ts';

/** The file view has the rest. */
const MAX_MATCHES = 30;
const PAGE_SIZE = 20;
const MAX_PAGE_SIZE = 200;

export interface Answer extends SearchResponse {
  /** The query that was answered. */
  q: string;
  /** The typed query, when that finds nothing and `q` is its text as it does occur. */
  insteadOf?: string;
}

/** Part of an answer, and of the refusal of a query that occurs as text. */
export type Suggested = Partial<Pick<SearchResponse, 'suggestion' | 'suggestionKind' | 'suggestionTotal'>>;

interface Search {
  q: string;
  sort: string;
  asTyped: boolean;
}

interface PageRequest {
  q: string;
  size: number;
  cursor?: string;
}

/** Each visit has an answer of its own: Enter searches again, while Back shows the list as the reader left it. */
export function useSearch({ q, sort, asTyped }: Search): Pages<Answer> {
  const visit = useVisit();
  const wanted = useMemo(() => recall(visit)?.listed ?? 0, [visit]);
  const sizeAfter = (pages: Answer[]): number => Math.min(Math.max(wanted - listedIn(pages), PAGE_SIZE), MAX_PAGE_SIZE);
  const search = useInfiniteQuery({
    queryKey: ['/api/search', q, sort, visit],
    queryFn({ pageParam, signal }) {
      const ask = async (q: string): Promise<Answer> => {
        const form = sort === BY_MEANING ? { mode: 'semantic' } : { sort, context: 1, lines: MAX_MATCHES };
        const parameters = { ...pageParam, q, ...form };
        return { ...(await get<SearchResponse>('/api/search', parameters, signal)), q };
      };
      return pageParam.cursor || asTyped ? ask(pageParam.q) : answerOrText(q, ask);
    },
    initialPageParam: { q, size: sizeAfter([]) } as PageRequest,
    getNextPageParam: ({ q, next }, pages) => (next ? { q, cursor: next, size: sizeAfter(pages) } : undefined),
    staleTime: Number.POSITIVE_INFINITY,
    placeholderData: keepPreviousData,
  });

  const { data, isPlaceholderData, hasNextPage, isError, isFetching, fetchNextPage } = search;
  const listed = data && !isPlaceholderData ? listedIn(data.pages) : undefined;
  const isCatchingUp = listed !== undefined && listed < wanted && hasNextPage && !isError;
  const isReady = listed !== undefined && !isCatchingUp;
  useKeptPosition(visit, isReady);
  useEffect(() => {
    if (isCatchingUp && !isFetching) void fetchNextPage({ cancelRefetch: false });
    if (isReady) remember(visit, { listed });
  }, [visit, listed, isCatchingUp, isReady, isFetching, fetchNextPage]);
  return search;
}

/** The first page of an expression does not wait for its count, so that is asked for once the page shows. */
export function useCount(search: Pages<Answer>, sort: string): Answer | undefined {
  const first = search.data?.pages[0];
  const isShort = first !== undefined && !first.totalIsExact && first.next !== null && !first.partial;
  const isOfIndex = first?.results.every((result) => result.type !== 'diff' && !('rev' in result));
  const { data } = useQuery({
    queryKey: ['/api/search', 'count', first?.q, sort, useVisit()],
    queryFn: ({ signal }) =>
      get<SearchResponse>('/api/search', { q: first?.q, size: 1, lines: 0, count: true }, signal),
    enabled: isShort && isOfIndex && sort !== BY_MEANING && !search.isPlaceholderData,
    staleTime: Number.POSITIVE_INFINITY,
  });
  if (!first || !data || !isShort || (!data.totalIsExact && data.total < first.total)) return first;
  return { ...first, total: data.total, totalIsExact: data.totalIsExact, facets: data.facets };
}

function listedIn(pages: Answer[]): number {
  return pages.reduce((sum, { results }) => sum + results.length, 0);
}

async function answerOrText(q: string, ask: (q: string) => Promise<Answer>): Promise<Answer> {
  const textOf = ({ suggestion, suggestionKind }: Suggested): string | false =>
    (suggestionKind === 'text' || suggestionKind === 'definition') && (suggestion ?? false);
  const instead = async (text: string): Promise<Answer> => ({ ...(await ask(text)), insteadOf: q });
  try {
    const answer = await ask(q);
    const text = answer.results.length === 0 && answer.next === null && textOf(answer);
    return text ? instead(text) : answer;
  } catch (error) {
    const text = error instanceof ApiError && textOf(error.problem);
    if (!text) throw error;
    return instead(text);
  }
}
