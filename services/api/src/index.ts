import { backfillRoutes } from './admin/backfill.ts';
import { deadListRoutes } from './admin/dead-list.ts';
import { deliveryRoutes } from './admin/deliveries.ts';
import { repositoryRoutes } from './admin/repositories.ts';
import { statusRoutes } from './admin/status.ts';
import { tokenRoutes } from './admin/tokens.ts';
import { verifyRoutes } from './admin/verify.ts';
import { authenticate } from './authentication.ts';
import type { ApiDeps, App } from './deps.ts';
import { doctorRoutes } from './doctor/index.ts';
import { documentRoutes } from './documents/index.ts';
import { forgeRoutes } from './forges/index.ts';
import { indexChangeRoutes } from './index-changes/index.ts';
import { searchRoutes } from './search/index.ts';
import { signInRoutes } from './sign-in/index.ts';
import { webRoutes } from './web/index.ts';

export type * from './admin/schemas.ts';
export type { ApiDeps, App } from './deps.ts';
export * from './doctor/index.ts';
export type * from './documents/index.ts';
export type * from './forges/index.ts';
export type * from './index-changes/index.ts';
export { registerOpenApi } from './openapi.ts';
export type * from './search/schemas.ts';
export type * from './sign-in/index.ts';
export type * from './web/index.ts';

const ROUTES: ((app: App, deps: ApiDeps) => void | Promise<void>)[] = [
  searchRoutes,
  documentRoutes,
  repositoryRoutes,
  backfillRoutes,
  verifyRoutes,
  statusRoutes,
  deliveryRoutes,
  deadListRoutes,
  tokenRoutes,
  forgeRoutes,
  indexChangeRoutes,
  doctorRoutes,
  signInRoutes,
  webRoutes,
];

export async function registerApi(app: App, deps: ApiDeps): Promise<void> {
  await authenticate(app, deps);
  // Each gets a scope of its own, so that its hooks and parsers stay with its routes.
  for (const routes of ROUTES) await app.register(async (scope: App) => routes(scope, deps));
}
