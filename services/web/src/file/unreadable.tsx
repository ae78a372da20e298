import type { ReactNode } from 'react';
import { ApiError } from '../api/client.ts';
import { useMe } from '../api/queries.ts';
import { SignInLink } from '../shell/sign-in-link.tsx';
import { Empty, Problem } from '../ui/states.tsx';

export function Unreadable({ error, retry }: { error: Error; retry(): unknown }): ReactNode {
  const me = useMe();
  if (!(error instanceof ApiError) || error.status !== 404) return <Problem error={error} retry={retry} />;
  return (
    <Empty icon="file" title="Not found">
      <p className="muted">{error.message}</p>
      {me.kind === 'anonymous' && (
        <p>
          <SignInLink /> if it is in a private repository.
        </p>
      )}
    </Empty>
  );
}
