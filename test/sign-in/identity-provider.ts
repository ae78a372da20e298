import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { startStandIn } from '../forges/stand-in.ts';
import { type AuthorizationServer, authorizationServer, CLIENT, type Grant } from './authorization-server.ts';

export interface OidcUser {
  sub: string;
  /** In the ID token, and at the UserInfo endpoint. */
  claims: object;
  /** In the ID token alone, over its own claims. */
  inIdToken?: object;
  signedByStranger?: boolean;
}

export interface IdentityProvider {
  /** It ends in a slash, as some do. */
  issuer: string;
  oauth: AuthorizationServer<OidcUser>;
  isDown: boolean;
  stop(): Promise<void>;
}

/** A stand-in after OpenID Connect Core and Discovery. It names no way of client authentication, which means Basic. */
export async function startIdentityProvider(): Promise<IdentityProvider> {
  const server = await startStandIn('github');
  const issuer = `${server.url}/realm/`;
  const [key, strangersKey] = await Promise.all([generateKeyPair('ES256'), generateKeyPair('ES256')]);

  async function extras({ user, asked }: Grant<OidcUser>): Promise<object> {
    const now = Math.floor(Date.now() / 1000);
    const own = { iss: issuer, aud: CLIENT.clientId, sub: user.sub, nonce: asked.nonce, iat: now, exp: now + 300 };
    const jwt = new SignJWT({ ...own, ...user.claims, ...user.inIdToken }).setProtectedHeader({ alg: 'ES256' });
    return { id_token: await jwt.sign((user.signedByStranger ? strangersKey : key).privateKey) };
  }

  const oauth = authorizationServer({ authorizePath: '/realm/authorize', tokenPath: '/realm/token', extras });
  const documents: Record<string, object> = {
    '/realm/keys': { keys: [await exportJWK(key.publicKey)] },
    '/realm/.well-known/openid-configuration': {
      issuer,
      authorization_endpoint: `${issuer}authorize`,
      token_endpoint: `${issuer}token`,
      userinfo_endpoint: `${issuer}userinfo`,
      jwks_uri: `${issuer}keys`,
      scopes_supported: ['openid', 'profile', 'email', 'offline_access'],
      response_types_supported: ['code'],
      subject_types_supported: ['public'],
      id_token_signing_alg_values_supported: ['ES256'],
    },
  };
  const provider = { issuer, oauth, isDown: false, stop: server.stop };

  server.intercept = async (seen) => {
    if (provider.isDown) return { status: 502 };
    if (seen.url.pathname !== '/realm/userinfo')
      return (await oauth.answer(seen)) ?? { body: documents[seen.url.pathname] };
    const user = oauth.userOf(seen.authorization);
    if (user) return { body: { sub: user.sub, ...user.claims } };
    return { status: 401, headers: { 'www-authenticate': 'Bearer error="invalid_token"' } };
  };
  return provider;
}
