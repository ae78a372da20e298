import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { lock } from 'proper-lockfile';
import { WEB_BUILD } from '../../scripts/bundle.js';
import { ROOT } from '../../scripts/workspace.js';

/**
 * Puts the web app beside the command under test. Call it before starting a Freshet whose pages a test opens.
 * Turbo builds the app only when its sources have changed.
 */
export async function ensureWebApp(): Promise<void> {
  const target = join(dirname(process.env.FRESHET_TEST_COMMAND ?? ''), 'web');
  const release = await lock(join(ROOT, 'node_modules/.freshet-web'), {
    realpath: false,
    retries: { retries: 600, factor: 1, minTimeout: 250 },
  });
  try {
    if (existsSync(target)) return;
    // Vitest's NODE_ENV=test would give React's development build.
    const env = { ...process.env, NODE_ENV: 'production', TURBO_TELEMETRY_DISABLED: '1' };
    const turbo = join(ROOT, 'node_modules/.bin/turbo');
    await promisify(execFile)(turbo, ['run', '@freshet/web#build'], { cwd: ROOT, env }).catch((error) => {
      throw new Error(`The web app does not build:\n${error.stdout}`, { cause: error });
    });
    await cp(WEB_BUILD, target, { recursive: true });
  } finally {
    await release();
  }
}
