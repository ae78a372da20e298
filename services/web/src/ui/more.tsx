import { type ReactNode, useEffect } from 'react';
import type { Pages } from '../api/queries.ts';
import { useApproached } from './hooks.ts';

interface MoreProps {
  of: Pages<unknown>;
  label?: string;
  /** False waits for a click. */
  onScroll?: boolean;
}

/** The end of a list that has more pages. */
export function More(props: MoreProps): ReactNode {
  const { hasNextPage, isPlaceholderData, data } = props.of;
  return hasNextPage && !isPlaceholderData && <NextPage key={data?.pages.length} {...props} />;
}

function NextPage({ of, label = 'Show more', onScroll = true }: MoreProps): ReactNode {
  const { fetchNextPage, isFetchingNextPage } = of;
  const [watch, approached] = useApproached();
  useEffect(() => {
    if (approached && onScroll) void fetchNextPage();
  }, [approached, onScroll, fetchNextPage]);
  return (
    <div className="more" ref={watch}>
      <button type="button" disabled={isFetchingNextPage} onClick={() => fetchNextPage()}>
        {isFetchingNextPage ? 'Loading…' : label}
      </button>
    </div>
  );
}
