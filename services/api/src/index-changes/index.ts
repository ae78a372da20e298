import type { ApiDeps, App } from '../deps.ts';

export type * from './schemas.ts';

export function indexChangeRoutes(_app: App, _deps: ApiDeps): void {}
