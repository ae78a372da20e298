import { type Config, FreshetError, publicUrlOf } from '@freshet/core';
import type { FastifyRequest } from 'fastify';

type Request = Pick<FastifyRequest, 'method' | 'headers' | 'host'>;

export function isReading({ method }: Pick<Request, 'method'>): boolean {
  return method === 'GET' || method === 'HEAD' || method === 'OPTIONS';
}

/**
 * Whether a page of another origin made the browser send this. `SameSite` alone would not do: a forge on a sibling
 * subdomain, or on another port, is the same site. Browsers send `Sec-Fetch-Site` over HTTPS and to localhost, and
 * `Origin` with every request that can change something. A client that sends neither is no browser.
 */
export function isFromElsewhere({ headers, host }: Request, config: Config): boolean {
  const { origin, 'sec-fetch-site': site } = headers;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;
  if (!URL.canParse(origin)) return true;
  return origin !== new URL(publicUrlOf(config)).origin && new URL(origin).host !== host;
}

/** For credentials that a browser sends by itself. Following a link here is fine; loading a part of a page is not. */
export function refuseCrossSite(request: Request, config: Config): void {
  const isVisit = isReading(request) && (request.headers['sec-fetch-dest'] ?? 'document') === 'document';
  if (isVisit || !isFromElsewhere(request, config)) return;
  throw new FreshetError(
    'forbidden',
    `This request comes from another site, so it cannot use a browser's sign-in. If this is Freshet's own page, set FRESHET_PUBLIC_URL to its address; it is now ${publicUrlOf(config)}.`,
  );
}
