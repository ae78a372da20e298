import type { Me } from '@freshet/api';
import type { ReactNode } from 'react';
import { send } from '../api/client.ts';
import { useMe } from '../api/queries.ts';
import { Action } from '../ui/buttons.tsx';
import { Page } from '../ui/page.tsx';
import { Identities } from './identities.tsx';
import { PersonalTokens } from './personal-tokens.tsx';
import { Sessions } from './sessions.tsx';

export function AccountPage(): ReactNode {
  const me = useMe();
  const signOut = (): Promise<void> => send('DELETE', '/api/session').then(() => location.assign('/'));
  return (
    <Page
      title="Account"
      about={describe(me)}
      actions={me.via === 'cookie' && <Action label="Sign out" run={signOut} />}
    >
      {me.kind === 'person' && <Identities me={me} />}
      {me.hasAccount && <PersonalTokens mayAdminister={me.admin} />}
      {me.hasAccount && me.via === 'cookie' && <Sessions />}
    </Page>
  );
}

function describe({ kind, name, admin, scopes }: Me): string {
  if (kind === 'admin') return 'Signed in with the admin token, which reads everything and may do everything.';
  if (kind === 'token') return `Signed in with the token “${name}”. Its scopes: ${scopes.join(', ')}.`;
  return `Signed in as ${name}${admin ? ', an admin' : ''}.`;
}
