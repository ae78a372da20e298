import { BlockList, isIP } from 'node:net';

type Environment = Record<string, string | undefined>;

/** The proxy that git would use for `url`: the configured one or else the environment's, unless `no_proxy` exempts it. */
export function proxyFor(url: URL, configured: string | undefined, environment: Environment): string | undefined {
  const { https_proxy, HTTPS_PROXY, http_proxy, all_proxy, ALL_PROXY, no_proxy, NO_PROXY } = environment;
  const ofScheme = url.protocol === 'https:' ? https_proxy || HTTPS_PROXY : http_proxy;
  const proxy = configured ?? (ofScheme || all_proxy || ALL_PROXY);
  const host = url.hostname.replace(/^\[|\]$|\.$/g, '');
  const exempt = (no_proxy ?? NO_PROXY ?? '').toLowerCase().split(/[\s,]+/);
  return proxy && !exempt.some((entry) => covers(entry, host)) ? proxy : undefined;
}

function covers(entry: string, host: string): boolean {
  if (entry === '*') return true;
  const version = isIP(host);
  if (version === 0) return entry !== '' && `.${host}`.endsWith(`.${entry.replace(/^\.|\.$/g, '')}`);
  const allBits = version === 4 ? 32 : 128;
  const [address = '', bits = String(allBits)] = entry.split('/');
  if (isIP(address) !== version || !/^\d+$/.test(bits) || Number(bits) > allBits) return false;
  const family = version === 4 ? 'ipv4' : 'ipv6';
  const range = new BlockList();
  range.addSubnet(address, Number(bits), family);
  return range.check(host, family);
}
