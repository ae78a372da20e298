import { execFile } from 'node:child_process';
import { copyFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { installPackages } from '@freshet/infra';
import type { Json } from '@freshet/test/freshet';
import { ROOT } from '../../scripts/workspace.js';

export const SECRETS = {
  FRESHET_ADMIN_TOKEN: 'admin-0123456789abcdef',
  FRESHET_WEBHOOK_SECRET: 'webhook-0123456789abcdef',
  REDIS_PASSWORD: 'redis-0123456789abcdef',
  ELASTIC_PASSWORD: 'elastic-0123456789abcdef',
};

/** `docker compose config` on a copy in `folder`, so that a developer's own `.env` plays no part. */
export async function composeConfig(folder: string, variables?: object, ...flags: string[]): Promise<Json> {
  const program = join(await installPackages(['docker-compose=5']), 'bin/docker-compose');
  await copyFile(join(ROOT, 'docker-compose.yml'), join(folder, 'docker-compose.yml'));
  if (variables) {
    const lines = Object.entries(variables).map(([name, value]) => `${name}=${value}\n`);
    await writeFile(join(folder, '.env'), lines.join(''));
  }
  const args = [...flags, 'config', '--format', 'json'];
  const { stdout, stderr } = await promisify(execFile)(program, args, { cwd: folder, env: { HOME: folder } });
  if (stderr) throw new Error(stderr);
  // It prints a dollar sign as it would have to be written.
  return JSON.parse(stdout.replaceAll('$$', '$'));
}
