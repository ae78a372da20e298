import type { App } from './deps.ts';

/** Runs on the root instance before any route is added. */
export async function registerOpenApi(_app: App): Promise<void> {}
