import type { ApiDeps, App } from '../deps.ts';

export type * from './schemas.ts';

export function signInRoutes(_app: App, _deps: ApiDeps): void {}
