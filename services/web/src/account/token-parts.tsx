import { type ReactNode, useState } from 'react';
import { send } from '../api/client.ts';
import { Confirmed, Copyable, Opens } from '../ui/buttons.tsx';
import { Age, Badge } from '../ui/facts.tsx';
import { Choice, Field, type Fields, Form } from '../ui/form.tsx';
import { Notice } from '../ui/states.tsx';

const DAY_MS = 86_400_000;
const LIFETIMES = { 7: 'In 7 days', 30: 'In 30 days', 90: 'In 90 days', 365: 'In a year', never: 'Never' };

interface NewTokenProps {
  route: string;
  /** The body, but for the name and the end. */
  rightsOf(fields: Fields): object;
  children: ReactNode;
}

export function NewToken(props: NewTokenProps): ReactNode {
  return (
    <Opens label="New token" title="New token" className="primary">
      {(close) => <TokenForm {...props} close={close} />}
    </Opens>
  );
}

function TokenForm({ route, rightsOf, children, close }: NewTokenProps & { close(): void }): ReactNode {
  const [secret, setSecret] = useState<string>();

  function create(fields: Fields): Promise<{ token: string }> {
    const days = Number(fields.text('days'));
    const expiresAt = days ? new Date(Date.now() + days * DAY_MS).toISOString() : null;
    return send('POST', route, { name: fields.text('name'), expiresAt, ...rightsOf(fields) });
  }

  if (secret) {
    return (
      <div className="stack">
        <Notice tone="good">Copy the token now. It is shown only this once.</Notice>
        <Copyable text={secret} label="Copy the token" />
        <div className="row end">
          <button type="button" className="primary" onClick={close}>
            Done
          </button>
        </div>
      </div>
    );
  }
  return (
    <Form action="Create" submit={create} onDone={({ token }) => setSecret(token)} onCancel={close}>
      <Field name="name" label="Name" hint="What it is for." required maxLength={200} />
      {children}
      <Choice name="days" label="Expires" options={LIFETIMES} defaultValue="90" />
    </Form>
  );
}

interface Token {
  id: string;
  name: string;
  createdAt: string;
  expiresAt: string | null;
}

/** The last columns of a list of tokens. */
export function lifeColumns(route: string): Record<string, (token: Token) => ReactNode> {
  return {
    Created: ({ createdAt }) => <Age of={createdAt} />,
    Expires: ({ expiresAt }) =>
      expiresAt && Date.parse(expiresAt) < Date.now() ? <Badge tone="bad">expired</Badge> : <Age of={expiresAt} />,
    Actions: ({ id, name }) => (
      <Confirmed label="Revoke" question={`Revoke ${name}?`} run={() => send('DELETE', `${route}/${id}`)}>
        Whatever uses this token stops working at once.
      </Confirmed>
    ),
  };
}
