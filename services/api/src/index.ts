import { guard } from '@freshet/access';
import { doctorRoutes } from '@freshet/doctor';
import { forgeRoutes } from '@freshet/forges/routes';
import { monitorRoutes } from '@freshet/monitors';
import { upgradeRoutes } from '@freshet/upgrades';
import { backfillRoutes } from './admin/backfill.ts';
import { deadListRoutes } from './admin/dead-list.ts';
import { repositoryRoutes } from './admin/repositories.ts';
import { statusRoutes } from './admin/status.ts';
import { verifyRoutes } from './admin/verify.ts';
import type { ApiDeps, App } from './deps.ts';
import { documentRoutes } from './documents/index.ts';
import { mcpRoute } from './mcp/route.ts';
import { searchRoutes } from './search/index.ts';
import { webRoutes } from './web/index.ts';

export type * from '@freshet/access/schemas';
export type * from '@freshet/forges/schemas';
export type * from '@freshet/history/schemas';
export type * from '@freshet/monitors/schemas';
export type { MigrationAnswer, MigrationsAnswer, ReindexAnswer, ReindexBody } from '@freshet/upgrades';
export type * from './admin/schemas.ts';
export type { ApiDeps, App } from './deps.ts';
export type * from './documents/index.ts';
export { registerOpenApi } from './openapi.ts';
export type * from './search/browse-schemas.ts';
export type * from './search/schemas.ts';
export type * from './search/symbol-schemas.ts';
export type { WaitResponse } from './search/wait-route.ts';
export type * from './web/index.ts';

const ROUTES: ((app: App, deps: ApiDeps) => void | Promise<void>)[] = [
  searchRoutes,
  mcpRoute,
  documentRoutes,
  repositoryRoutes,
  backfillRoutes,
  verifyRoutes,
  statusRoutes,
  deadListRoutes,
  forgeRoutes,
  monitorRoutes,
  upgradeRoutes,
  doctorRoutes,
  webRoutes,
];

export async function registerApi(app: App, deps: ApiDeps): Promise<void> {
  const accessRoutes = await guard(app, deps);
  // Each gets a scope of its own, so that its hooks and parsers stay with its routes.
  for (const routes of [...ROUTES, accessRoutes]) await app.register(async (scope: App) => routes(scope, deps));
}
