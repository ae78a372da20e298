import { isUtf8 } from 'node:buffer';
import { BlockList, isIPv6 } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { entitlementOf, FreshetError, PROXY_PROVIDER } from '@freshet/core';
import type { Listing } from '@freshet/registry';
import type { FastifyRequest } from 'fastify';
import { notAdmitted } from './accounts.ts';
import type { SignIn } from './context.ts';
import { type Known, ofPerson } from './visitor.ts';

const MAX_LOGIN_LENGTH = 320;

/** Gives the person whom the proxy's headers name, or undefined without such headers. */
export type ProxySignIn = (request: FastifyRequest) => Promise<Known | undefined>;

export function proxySignIn(signIn: SignIn): ProxySignIn {
  const { config, people, audit } = signIn;
  const settings = config.access.proxy;
  const authority = signIn.authorities.get(PROXY_PROVIDER);
  if (!settings || !authority) return async () => undefined;
  const { userHeader, groupsHeader, groupsSeparator } = settings;
  const { permissions, title } = authority;
  const trusted = new BlockList();
  for (const [address = '', bits] of settings.addresses.map((range) => range.split('/'))) {
    if (bits === undefined) trusted.addAddress(address, familyOf(address));
    else trusted.addSubnet(address, Number(bits), familyOf(address));
  }

  /** Stored for the person's tokens, which do not pass the proxy's sign-in. Tells whether the person was away. */
  async function remember(said: Listing): Promise<{ listing: Listing; isBack: boolean }> {
    const { listing, ageMs } = await permissions.read(said.login, { keepFresh: false });
    const isSame = listing && isDeepStrictEqual(listing, said);
    if (!isSame || ageMs > permissions.maxAgeMs / 20) await permissions.settle(said.login, { listing: said });
    return { listing: isSame ? listing : said, isBack: !listing };
  }

  return async (request) => {
    const [login, ...others] = valuesOf(request, userHeader);
    const groupLines = groupsHeader ? valuesOf(request, groupsHeader) : [];
    if (login === undefined && groupLines.length === 0) return undefined;
    // The socket's own address: `request.ip` is itself taken from a header.
    const peer = request.socket.remoteAddress ?? '';
    if (!peer || !trusted.check(peer, familyOf(peer))) {
      const headers = [userHeader, groupsHeader ?? []].flat().join(' and ');
      throw new FreshetError(
        'forbidden',
        `Only access.proxy.addresses may send ${headers}, and ${peer} is not among them.`,
      );
    }
    if (others.length > 0 || (login?.length ?? 0) > MAX_LOGIN_LENGTH) {
      throw new FreshetError('invalid', `${userHeader} must come once, with at most ${MAX_LOGIN_LENGTH} characters.`);
    }
    if (!login) return undefined;

    const groups = groupLines.flatMap((line) => line.split(groupsSeparator)).map((group) => group.trim());
    const { listing, isBack } = await remember({ login, groups: groups.filter(Boolean), code: [], wiki: [] });
    const identity = { provider: PROXY_PROVIDER, subject: login, login };
    if (!entitlementOf(settings, { ...identity, groups }).admitted)
      throw new FreshetError('forbidden', notAdmitted(title));
    const person = (await people.byAccount(identity)) ?? (await people.enter(identity, login));
    const known = await ofPerson(signIn, person, listing);
    const details = { provider: PROXY_PROVIDER, login };
    if (isBack) await audit.record(request, { actor: known?.caller, action: 'sign-in', outcome: 'done', details });
    return known;
  };
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIPv6(address) ? 'ipv6' : 'ipv4';
}

/** Node reads a header's bytes as Latin-1, and proxies send UTF-8. Bytes that are not UTF-8 stay apart as they are. */
function valuesOf({ raw }: FastifyRequest, header: string): string[] {
  return (raw.headersDistinct[header.toLowerCase()] ?? []).map((value) => {
    const bytes = Buffer.from(value, 'latin1');
    return isUtf8(bytes) ? bytes.toString() : value;
  });
}
