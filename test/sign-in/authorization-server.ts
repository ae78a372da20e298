import { createHash, randomBytes } from 'node:crypto';
import type { Reply } from '../forges/dialects.ts';
import type { Seen } from '../forges/stand-in.ts';
import type { Json } from '../support/freshet.ts';

export const CLIENT = { clientId: 'freshet-app', clientSecret: 'secret-of-the-application' };

export interface Grant<User> {
  user: User;
  /** The query of the request that began it. */
  asked: Record<string, string>;
}

export interface ServerOptions<User> {
  authorizePath: string;
  tokenPath: string;
  /** GitHub answers a refusal with a 200, under codes of its own. */
  isGitHub?: boolean;
  /** GitLab documents `redirect_uri` as part of a renewal. */
  isGitLab?: boolean;
  /** Further members of the token endpoint's answer. */
  extras?(grant: Grant<User>): Promise<object>;
}

/** OAuth 2's code flow as RFC 6749 and RFC 7636 have it. Codes and refresh tokens work once. */
export interface AuthorizationServer<User> {
  /** Who is at the keyboard. With nobody, the request is declined. */
  present: User | undefined;
  /** Of new access tokens. Undefined is for ever, and without a refresh token. */
  expiresIn: number | undefined;
  /** Every secret that it has given out. */
  issued: string[];
  renewals: number;
  /** Answers the two endpoints, and nothing else. */
  answer(seen: Seen): Promise<Reply | undefined>;
  userOf(authorization: string | undefined): User | undefined;
  expireAccess(user: User): void;
  revoke(user: User): void;
}

export function authorizationServer<User>(options: ServerOptions<User>): AuthorizationServer<User> {
  const [codes, access, refresh] = [1, 2, 3].map(() => new Map<string, Grant<User>>());

  function issue(into: Map<string, Grant<User>>, grant: Grant<User>): string {
    const secret = randomBytes(16).toString('hex');
    into.set(secret, grant);
    server.issued.push(secret);
    return secret;
  }

  function take(from: Map<string, Grant<User>>, secret: string): Grant<User> | undefined {
    const grant = from.get(secret);
    from.delete(secret);
    return grant;
  }

  function drop(from: Map<string, Grant<User>>, user: User): void {
    for (const [secret, grant] of from) if (grant.user === user) from.delete(secret);
  }

  function authorize({ searchParams }: URL): Reply {
    const asked = Object.fromEntries(searchParams);
    if (asked.client_id !== CLIENT.clientId || asked.code_challenge_method !== 'S256') return { status: 400 };
    const user = server.present;
    const outcome = user ? { code: issue(codes, { user, asked }) } : { error: 'access_denied' };
    const iss = options.isGitHub ? { iss: 'https://github.com/login/oauth' } : {};
    const query = new URLSearchParams({ ...outcome, ...iss, state: asked.state });
    return { status: 302, headers: { location: `${asked.redirect_uri}?${query}` } };
  }

  function refuse(error: string, onGitHub: string): Reply {
    return options.isGitHub ? { body: { error: onGitHub } } : { status: 400, body: { error } };
  }

  async function token(form: Json, authorization = ''): Promise<Reply> {
    const [id = form.client_id, secret = form.client_secret] = authorization
      ? atob(authorization.slice('Basic '.length)).split(':').map(decodeURIComponent)
      : [];
    if (id !== CLIENT.clientId || secret !== CLIENT.clientSecret) {
      return refuse('invalid_client', 'incorrect_client_credentials');
    }
    if (form.grant_type === 'refresh_token') {
      if (options.isGitLab && !form.redirect_uri) return refuse('invalid_request', '');
      const grant = take(refresh, form.refresh_token);
      server.renewals += grant ? 1 : 0;
      return grant ? tokensFor(grant) : refuse('invalid_grant', 'bad_refresh_token');
    }
    const grant = take(codes, form.code);
    const challenge = createHash('sha256').update(String(form.code_verifier)).digest('base64url');
    const isProven = grant?.asked.code_challenge === challenge && grant.asked.redirect_uri === form.redirect_uri;
    return isProven ? tokensFor(grant) : refuse('invalid_grant', 'bad_verification_code');
  }

  async function tokensFor(grant: Grant<User>): Promise<Reply> {
    const expiring = server.expiresIn && { expires_in: server.expiresIn, refresh_token: issue(refresh, grant) };
    const extras = await options.extras?.(grant);
    return { body: { access_token: issue(access, grant), token_type: 'bearer', ...expiring, ...extras } };
  }

  const server: AuthorizationServer<User> = {
    present: undefined,
    expiresIn: 7200,
    issued: [],
    renewals: 0,
    async answer({ url, body, authorization }) {
      if (url.pathname === options.authorizePath) return authorize(url);
      return url.pathname === options.tokenPath ? token(body, authorization) : undefined;
    },
    userOf: (authorization = '') => access.get(authorization.replace(/^Bearer /, ''))?.user,
    expireAccess: (user) => drop(access, user),
    revoke(user) {
      drop(access, user);
      drop(refresh, user);
    },
  };
  return server;
}
