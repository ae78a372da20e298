import type { ApiDeps, App } from '../deps.ts';

export function webRoutes(_app: App, _deps: ApiDeps): void {}
