import { type Caller, SCOPES, secretsEqual } from '@freshet/core';
import type { SessionOwner, Token } from '@freshet/registry';
import type { ApiDeps } from '../deps.ts';
import type { Me } from './schemas.ts';

/** A request's caller, and how that is known. */
export interface Visitor {
  caller: Caller;
  via: Me['via'];
  /** Whose rights these are. Absent for an anonymous caller. */
  owner?: SessionOwner;
  sessionId?: string;
}

export type Known = Omit<Visitor, 'via'> & { owner: SessionOwner };

const ADMIN: Known = {
  owner: 'admin',
  caller: { kind: 'admin', id: 'admin', name: 'admin', admin: true, scopes: SCOPES, grant: {} },
};

export async function holderOf({ config, registry }: ApiDeps, secret: string): Promise<Known | undefined> {
  if (config.adminToken && secretsEqual(secret, config.adminToken)) return ADMIN;
  return ofToken(await registry.tokens.check(secret));
}

export async function ofOwner({ registry }: ApiDeps, owner: SessionOwner): Promise<Known | undefined> {
  return owner === 'admin' ? ADMIN : ofToken(await registry.tokens.checkId(owner.slice('token:'.length)));
}

function ofToken(token: Token | undefined): Known | undefined {
  if (!token) return undefined;
  const { name, scopes, grant } = token;
  const id = `token:${token.id}` as const;
  return { owner: id, caller: { kind: 'token', id, name, admin: false, scopes, grant } };
}
