import type { ReactNode } from 'react';
import { currentAddress, ownAddress, useParameters } from '../addresses.ts';
import { send, withParameters } from '../api/client.ts';
import { useMe } from '../api/queries.ts';
import { Field, Form } from '../ui/form.tsx';
import { useTitle } from '../ui/hooks.ts';

/** At /sign-in, and in place of any page that the reader may not see yet. */
export function SignInPage({ reason }: { reason?: string }): ReactNode {
  const { providers } = useMe();
  const asked = useParameters().get('returnTo');
  const returnTo = location.pathname === '/sign-in' ? ownAddress(asked) : currentAddress();
  useTitle('Sign in');

  /** With a new page, so that nothing that was read before stays in memory. */
  function proceed(): void {
    if (returnTo === currentAddress()) location.reload();
    else location.replace(returnTo);
  }

  return (
    <div className="card sign-in stack">
      <h1>Sign in</h1>
      {reason && <p className="muted">{reason}</p>}
      {providers.map(({ name, title, url }) => (
        <a key={name} className="button primary" href={withParameters(url, { returnTo })}>
          Sign in with {title}
        </a>
      ))}
      {providers.length > 0 && <p className="or muted">or</p>}
      <Form
        action="Sign in"
        submit={({ text }) => send('POST', '/api/session', { token: text('token') }).then(proceed)}
      >
        <Field
          name="token"
          type="password"
          label="Token"
          autoComplete="current-password"
          required
          hint={
            <>
              The admin token, or one that you were given. <code>freshet up</code> also prints a link that signs you in.
            </>
          }
        />
      </Form>
    </div>
  );
}
