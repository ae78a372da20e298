import type { ApiDeps, App } from '../deps.ts';
import { browseRoutes } from './browse-routes.ts';
import { limitRate } from './rate-limit.ts';
import { searchRoute } from './search-route.ts';
import { searchSessions } from './sessions.ts';

export async function searchRoutes(app: App, deps: ApiDeps): Promise<void> {
  await limitRate(app, deps.config.search);
  const startSession = searchSessions(app, deps);
  searchRoute(app, deps, startSession);
  browseRoutes(app, deps, startSession);
}
