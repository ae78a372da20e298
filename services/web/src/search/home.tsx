import type { RepositoriesAnswer } from '@freshet/api';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { searchAddress } from '../addresses.ts';
import { useAnswer } from '../api/queries.ts';
import { count } from '../format.ts';
import { NoRepositories } from '../repositories/no-repositories.tsx';
import { RepositoryCards } from '../repositories/repository-cards.tsx';
import { useTitle } from '../ui/hooks.ts';
import { Section } from '../ui/page.tsx';
import { Loaded } from '../ui/states.tsx';

const EXAMPLES: Record<string, string> = {
  'TODO -path:test': 'Words, with filters',
  '"not found"': 'Exact text',
  '/(get|set)_?config/': 'An expression',
  'type:commit fix after:30d': 'Recent commits',
};

export function Home(): ReactNode {
  useTitle('');
  const answer = useAnswer<RepositoriesAnswer>('/api/repositories', { size: 9 }, { everyMs: 3000 });
  return (
    <div className="page home">
      <Loaded from={answer}>
        {({ repositories, total }) =>
          total === 0 ? (
            <NoRepositories />
          ) : (
            <>
              <nav className="examples" aria-label="Example searches">
                {Object.entries(EXAMPLES).map(([query, meaning]) => (
                  <Link key={query} href={searchAddress(query)}>
                    <code>{query}</code>
                    <small>{meaning}</small>
                  </Link>
                ))}
              </nav>
              <Section
                title={count(total, 'repository', 'repositories')}
                actions={total > repositories.length && <Link href="/repositories">Show all</Link>}
              >
                <RepositoryCards repositories={repositories} />
              </Section>
            </>
          )
        }
      </Loaded>
    </div>
  );
}
