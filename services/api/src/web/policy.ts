import type { FastifyHelmetOptions } from '@fastify/helmet';

type Directives = Record<string, string[]>;

const SELF = ["'self'"];
const NONE = ["'none'"];

const OWN_FILES_ONLY: Directives = {
  'default-src': NONE,
  'script-src': SELF,
  'style-src': SELF,
  'img-src': SELF,
  'font-src': SELF,
  'connect-src': SELF,
  'base-uri': NONE,
  'form-action': SELF,
  'frame-ancestors': NONE,
};

function headersWith(directives: Directives): FastifyHelmetOptions {
  return {
    contentSecurityPolicy: { useDefaults: false, directives: { ...OWN_FILES_ONLY, ...directives } },
    // Whether a host is HTTPS only is for whoever ends TLS in front of it to say.
    strictTransportSecurity: false,
    xFrameOptions: { action: 'deny' },
    // Queries stay off the forges' logs. `no-referrer` would also blank the Origin of the app's own requests.
    referrerPolicy: { policy: 'same-origin' },
  };
}

/** With trusted types, the browser refuses to turn any string into markup or script. */
export const PAGE_HEADERS = headersWith({
  'require-trusted-types-for': ["'script'"],
  'trusted-types': ['highlighter'],
});

/** A web worker runs under the policy of its own script. The highlighter's expression engine is WebAssembly. */
export const ASSET_HEADERS = headersWith({ 'script-src': [...SELF, "'wasm-unsafe-eval'"] });

/** Bull Board styles inline, and sets a base address. */
export const BOARD_HEADERS = headersWith({
  'style-src': [...SELF, "'unsafe-inline'"],
  'img-src': [...SELF, 'data:'],
  'base-uri': SELF,
});
