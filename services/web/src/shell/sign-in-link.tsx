import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useLocationProperty } from 'wouter/use-browser-location';
import { currentAddress } from '../addresses.ts';
import { withParameters } from '../api/client.ts';

export function SignInLink({ className }: { className?: string }): ReactNode {
  const here = useLocationProperty(currentAddress);
  return (
    <Link className={className} href={withParameters('/sign-in', { returnTo: here === '/' ? undefined : here })}>
      Sign in
    </Link>
  );
}
