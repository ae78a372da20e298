import { z } from 'zod';
import { flag, globs, httpUrl, listOf, seconds, text, wholeNumber } from './values.ts';

const DAY = 24 * 60 * 60;

/** The provider of people whom a reverse proxy vouches for. */
export const PROXY_PROVIDER = 'proxy';

const trimmed = text.transform((value) => value.trim()).refine(Boolean, 'accepts text that is not empty');
const names = listOf(trimmed).default([]);
const headerName = trimmed.refine((name) => /^[\w-]+$/.test(name), 'accepts the name of an HTTP header');
const address = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]);
const addressRange = trimmed.refine(
  (range) => address.safeParse(range).success,
  'accepts an IP address or a CIDR range',
);

/** What an account of any provider may do. */
const rules = {
  /** For the button: "Sign in with TITLE". */
  title: trimmed.optional(),
  /** How long what the provider said of an account is believed. */
  permissionsMaxAgeSeconds: seconds(1).default(600),
  /** Logins, or `id:` and the provider's stable id. */
  admins: names,
  adminGroups: names,
  /** When there are any, only their members can sign in. */
  requiredGroups: names,
  /** The repositories that each group reads, as globs. `*` is everyone who signs in with this provider. */
  groups: z.record(z.string(), globs, { error: 'accepts "group: [globs]" lines' }).default({}),
  /** Whether everyone who signs in with this provider reads all `internal` repositories. */
  internal: flag.default(false),
};

/** A connection's `oauth`. */
export const oauthSettings = z.strictObject({
  clientId: trimmed,
  clientSecret: trimmed,
  scopes: listOf(trimmed)
    .transform((scopes) => scopes.flatMap((scope) => scope.split(/[\s,]+/)))
    .optional(),
  ...rules,
});

const oidcSettings = oauthSettings.extend({
  name: text.refine((name) => /^[a-z0-9][\w-]{0,63}$/i.test(name), 'accepts up to 64 letters, digits, "_" and "-"'),
  /** Exactly as the provider spells it, with or without a final slash. */
  issuer: z.url({ protocol: /^https?$/, error: 'accepts an http:// or https:// URL' }),
  loginClaim: trimmed.default('preferred_username'),
  /** A claim's name, or a path with dots into one. */
  groupsClaim: trimmed.default('groups'),
  caFile: text.optional(),
  proxy: httpUrl.optional(),
});

const proxySettings = z.strictObject({
  /** Where the proxy connects from. Its headers are refused from anywhere else. */
  addresses: listOf(addressRange).refine(
    (ranges) => ranges.length > 0,
    'accepts at least one IP address or CIDR range',
  ),
  userHeader: headerName.default('X-Forwarded-User'),
  /** No default: a header that the proxy does not overwrite would let people choose their own groups. */
  groupsHeader: headerName.optional(),
  groupsSeparator: text.default(','),
  ...rules,
});

export const accessSettings = z.strictObject({
  /** Whether a caller without a token reads the public repositories. */
  anonymous: flag.default(true),
  /** Addresses or CIDR ranges of reverse proxies, whose `X-Forwarded-*` headers are believed. */
  trustedProxies: listOf(
    addressRange.refine(
      (range) => !range.endsWith('/0'),
      'accepts no range of all addresses, which would let anyone choose theirs',
    ),
  ).default([]),
  /** How long after a sign-in its session ends. */
  sessionSeconds: seconds(1, 400 * DAY).default(7 * DAY),
  /** Encrypts the providers' tokens in place of each one's `clientSecret`. Of two, the second only decrypts. */
  encryptionKey: listOf(trimmed.refine((key) => key.length >= 32, 'accepts at least 32 characters'))
    .refine((keys) => keys.length <= 2, 'accepts one key, or two during a rotation')
    .default([]),
  oidc: listOf(oidcSettings).default([]),
  proxy: proxySettings.optional(),
  audit: z
    .strictObject({
      /** Whether searches and file reads are recorded too. */
      reads: flag.default(false),
      /** Of each log. Older records are dropped. */
      maxRecords: wholeNumber(100).default(100_000),
    })
    .prefault({}),
});

export type OAuthSettings = z.output<typeof oauthSettings>;
export type OidcSettings = z.output<typeof oidcSettings>;
export type ProxySettings = z.output<typeof proxySettings>;
export type ProviderRules = Pick<OAuthSettings, keyof typeof rules>;
