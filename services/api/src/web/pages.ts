import { fileURLToPath } from 'node:url';
import helmet from '@fastify/helmet';
import serveFiles from '@fastify/static';
import type { App } from '../deps.ts';
import { ASSET_HEADERS, PAGE_HEADERS } from './policy.ts';

/** The build puts the app beside the bundle. */
const ROOT = fileURLToPath(new URL('./web/', import.meta.url));

/** All are the same document, which holds no data: the app asks the API for that, with the reader's rights. */
const PAGES = ['/', '/file', '/repositories', '/sign-in', '/account', '/admin', '/admin/:page'];

const OPEN = { config: { access: 'anyone' }, schema: { hide: true } } as const;

export async function pageRoutes(app: App): Promise<void> {
  await app.register(helmet, PAGE_HEADERS);
  await app.register(serveFiles, { root: ROOT, serve: false, suppressWarning: true });
  for (const page of PAGES) app.get(page, OPEN, (_request, reply) => reply.sendFile('index.html'));
  // An asset's name holds a hash of its content.
  app.get<{ Params: { name: string } }>('/assets/:name', { ...OPEN, helmet: ASSET_HEADERS }, ({ params }, reply) =>
    reply.sendFile(params.name, `${ROOT}assets`, { maxAge: '1y', immutable: true }),
  );
}
