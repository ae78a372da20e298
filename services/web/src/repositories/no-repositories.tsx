import type { ReactNode } from 'react';
import { useMe } from '../api/queries.ts';
import { SignInLink } from '../shell/sign-in-link.tsx';
import { Copyable } from '../ui/buttons.tsx';
import { Empty } from '../ui/states.tsx';
import { AddRepository } from './add-repository.tsx';

/** A reader cannot be told whether there are repositories that they may not read. */
export function NoRepositories(): ReactNode {
  const { admin, kind } = useMe();
  return (
    <Empty icon="repository" title={admin ? 'No repositories yet' : 'No repositories to search yet'}>
      {admin && <AddRepository label="Add your first repository" />}
      {kind === 'anonymous' && (
        <p>
          None is public. <SignInLink /> to search private ones, or to add one.
        </p>
      )}
      <p className="muted">{admin ? 'Or add' : 'An admin adds'} one from a terminal, by its git URL or its folder:</p>
      <Copyable text="freshet add URL-OR-PATH" label="Copy the command" />
      <p className="muted">
        For all repositories of a forge, list it under <code>connections</code> in <code>freshet.yaml</code>.
      </p>
    </Empty>
  );
}
