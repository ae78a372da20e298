import { PROXY_PROVIDER, type ProviderRules } from '@freshet/core';
import { createProviders, type Providers } from '@freshet/forges/sign-in';
import {
  createPeople,
  createPermissions,
  createSessions,
  type People,
  type Permissions,
  type Sessions,
} from '@freshet/registry';
import type { ApiDeps } from '../deps.ts';
import { type AuditLog, createAuditLog } from './audit-log.ts';
import { type Cookie, cookieNamed } from './cookies.ts';

/** A provider or the proxy: whatever vouches for an account. */
export interface Authority {
  name: string;
  title: string;
  rules: ProviderRules;
  permissions: Permissions;
  /** It speaks only with a request, and cannot be asked. */
  isProxy: boolean;
}

/** What authentication and the routes of sign-in share. */
export interface SignIn extends ApiDeps {
  providers: Providers;
  authorities: ReadonlyMap<string, Authority>;
  people: People;
  sessions: Sessions;
  cookie: Cookie;
  audit: AuditLog;
}

export function createSignIn(deps: ApiDeps): SignIn {
  const { config, bookkeeping, registry } = deps;
  const providers = createProviders(config);
  const { proxy } = config.access;
  const all = [
    ...providers.all.map(({ name, title, rules }) => ({ name, title, rules, isProxy: false })),
    ...(proxy ? [{ name: PROXY_PROVIDER, title: proxy.title ?? 'The proxy', rules: proxy, isProxy: true }] : []),
  ];
  return {
    ...deps,
    providers,
    authorities: new Map(
      all.map((one) => [one.name, { ...one, permissions: createPermissions(bookkeeping, one.name, one.rules) }]),
    ),
    people: createPeople(registry.records),
    sessions: createSessions(registry.records),
    cookie: cookieNamed('freshet_session', config),
    audit: createAuditLog(deps),
  };
}
