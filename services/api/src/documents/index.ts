import type { ApiDeps, App } from '../deps.ts';

export function documentRoutes(_app: App, _deps: ApiDeps): void {}
