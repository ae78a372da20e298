import type { RepositoriesAnswer } from '@freshet/api';
import type { ReactNode } from 'react';
import { usePages } from '../api/queries.ts';
import { More } from '../ui/more.tsx';
import { Page, useFilter } from '../ui/page.tsx';
import { Empty, Loaded } from '../ui/states.tsx';
import { NoRepositories } from './no-repositories.tsx';
import { RepositoryCards } from './repository-cards.tsx';

interface ListProps {
  filter: string;
  everyMs: number;
  children(repositories: RepositoriesAnswer['repositories']): ReactNode;
}

export function RepositoriesPage(): ReactNode {
  const [filter, field] = useFilter('Find a repository');
  return (
    <Page title="Repositories" about="Those that you may read." actions={field}>
      <RepositoryList filter={filter} everyMs={10_000}>
        {(repositories) => <RepositoryCards repositories={repositories} />}
      </RepositoryList>
    </Page>
  );
}

export function RepositoryList({ filter, everyMs, children }: ListProps): ReactNode {
  const list = usePages<RepositoriesAnswer>('/api/repositories', { q: filter, size: 120 }, { everyMs });
  return (
    <Loaded from={list}>
      {({ pages }) => {
        const repositories = pages.flatMap((page) => page.repositories);
        if (repositories.length === 0) {
          const isFiltered = filter !== '' || list.isPlaceholderData;
          return isFiltered ? (
            <Empty icon="repository" title="No repository has that in its name" />
          ) : (
            <NoRepositories />
          );
        }
        return (
          <>
            {children(repositories)}
            <More of={list} />
          </>
        );
      }}
    </Loaded>
  );
}
