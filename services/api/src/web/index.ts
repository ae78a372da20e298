import type { ApiDeps, App } from '../deps.ts';
import { pageRoutes } from './pages.ts';

export async function webRoutes(app: App, _deps: ApiDeps): Promise<void> {
  await app.register(pageRoutes);
}
