import type { Engine } from '../client.ts';
import { ensureIndices, stampOfInstallation } from '../indices.ts';
import type { Stamp } from './stamp.ts';

/** How long a process may take to learn that a migration is complete. */
export const STAMP_MAX_AGE_MS = 2000;

const cache = new WeakMap<Engine, { stamp: Promise<Stamp>; readAt: number }>();

/**
 * Whether a migration is complete, so that code may rely on what it made; a skipped one is not. All callers in a
 * process share one request every two seconds. It throws while the engine is away.
 */
export async function migrationHasFinished(engine: Engine, id: string): Promise<boolean> {
  let cached = cache.get(engine);
  if (!cached || performance.now() - cached.readAt > STAMP_MAX_AGE_MS) {
    cached = { stamp: ensureIndices(engine).then(stampOfInstallation), readAt: performance.now() };
    cache.set(engine, cached);
  }
  const { migration, skipped } = await cached.stamp;
  return id <= migration && !skipped.includes(id);
}
