import { readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import { FreshetError, messageOf } from '@freshet/core';
import { Agent, type Dispatcher, Pool, ProxyAgent } from 'undici';
import { proxyFor } from './proxy.ts';

export interface Network {
  caFile?: string | undefined;
  proxy?: string | undefined;
}

/** A connection's own CA and proxy, or else those under `git`. */
export function networkOf(connection: Network, git: Network): Network {
  return { caFile: connection.caFile ?? git.caFile, proxy: connection.proxy ?? git.proxy };
}

/** The caller closes it. */
export function createDispatcher({ caFile, proxy }: Network): Dispatcher {
  const tls = caFile ? { ca: [...rootCertificates, readCa(caFile)] } : {};
  const configured = proxy && httpProxy(proxy);
  return new Agent({
    factory(origin) {
      const chosen = proxyFor(new URL(origin), configured, process.env);
      if (!chosen) return new Pool(origin, { connect: tls });
      // Proxies commonly allow a tunnel to port 443 only, so plain HTTP is forwarded instead.
      return new ProxyAgent({ uri: httpProxy(chosen), requestTls: tls, proxyTls: tls, proxyTunnel: false });
    },
  });
}

/** Like git, it takes a proxy that is written without a scheme. */
function httpProxy(proxy: string): string {
  const uri = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (/^https?:/i.test(uri) && URL.canParse(uri)) return uri;
  throw new FreshetError('invalid', "A forge's API can only be reached through an http:// or https:// proxy.");
}

function readCa(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch (error) {
    throw new FreshetError('invalid', `The caFile cannot be read: ${messageOf(error)}`);
  }
}
