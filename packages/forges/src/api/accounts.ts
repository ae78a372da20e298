import type { Credentials } from '../forge.ts';
import type { Account, Patience } from './api.ts';

export interface OwnerAccount extends Account {
  credentials(patience: Patience): Promise<Credentials | undefined>;
}

/** A token is one account for all owners. A GitHub App has one for each owner that installed it. */
export interface Accounts {
  /** Null when the connection has no access to that owner. */
  of(owner: string, patience: Patience): Promise<OwnerAccount | null>;
  all(patience: Patience): Promise<OwnerAccount[]>;
}

export function singleAccount(
  credentials: Credentials | undefined,
  authorize: (credentials: Credentials) => string,
): Accounts {
  const account: OwnerAccount = {
    credentials: async () => credentials,
    authorization: () => credentials && authorize(credentials),
  };
  return { of: async () => account, all: async () => [account] };
}
