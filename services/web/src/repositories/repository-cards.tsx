import type { RepositoryAnswer } from '@freshet/api';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { folderAddress } from '../addresses.ts';
import { Text } from '../code/text.tsx';
import { Age } from '../ui/facts.tsx';
import { Icon } from '../ui/icon.tsx';
import { RepositoryState, traitsOf } from './state.tsx';

export function RepositoryCards({ repositories }: { repositories: RepositoryAnswer[] }): ReactNode {
  return (
    <ul className="tiles">
      {repositories.map((repository) => (
        <li key={repository.id}>
          <Link className="card repository" href={folderAddress({ repository: repository.name })}>
            <Icon name={repository.visibility === 'public' ? 'repository' : 'lock'} />
            <strong>
              <span className="owner">
                <Text of={repository.name.replace(/[^/]*$/, '')} />
              </span>
              <span>
                <Text of={repository.name.replace(/^.*\//, '')} />
              </span>
            </strong>
            <small>
              {traitsOf(repository)}
              {repository.state !== 'indexed' && <RepositoryState of={repository} />}
              {repository.state === 'indexed' && repository.indexedAt && (
                <span>
                  indexed <Age of={repository.indexedAt} />
                </span>
              )}
            </small>
          </Link>
        </li>
      ))}
    </ul>
  );
}
