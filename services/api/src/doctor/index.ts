import type { ApiDeps, App } from '../deps.ts';

export function doctorRoutes(_app: App, _deps: ApiDeps): void {}
