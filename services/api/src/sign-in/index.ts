import type { App } from '../deps.ts';
import { accountRoutes } from './account-routes.ts';
import { adminRoutes } from './admin-routes.ts';
import { personalTokenRoutes } from './personal-token-routes.ts';
import { providerRoutes } from './provider-routes.ts';
import { sessionRoutes } from './session-routes.ts';

export type * from './schemas.ts';

export function signInRoutes(app: App): void {
  app.addHook('onRequest', async (_request, reply) => {
    reply.header('cache-control', 'no-store');
  });
  for (const routes of [sessionRoutes, providerRoutes, accountRoutes, personalTokenRoutes, adminRoutes]) {
    routes(app, app.signIn);
  }
}
