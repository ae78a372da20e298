import { type Config, FreshetError } from '@freshet/core';
import { openDataFolder } from '@freshet/infra';
import { Argument, type Command } from 'commander';
import { loadConfig, namesEngine, namesRedis } from '../settings.ts';
import { aborted, stopSignal } from '../signals.ts';

const ROLES = ['receiver', 'worker', 'api'] as const;
type Role = (typeof ROLES)[number];

export function define(command: Command): void {
  command
    .description('run one role, on a Redis and an engine of your own')
    .addArgument(new Argument('<role>', 'the role to run').choices(ROLES))
    .action(serve);
}

async function serve(role: Role): Promise<void> {
  const config = await loadConfig();
  const missing = missingSettings(config, role);
  if (missing.length > 0) {
    throw new FreshetError('invalid', [`The ${role} cannot start without:`, ...missing].join('\n  '));
  }
  if (role === 'worker') await openDataFolder(config.dataDir);
  const stopping = stopSignal();
  const [{ createLogger }, { startFreshet }] = await Promise.all([
    import('@freshet/telemetry'),
    import('../wiring.ts'),
  ]);
  const log = createLogger({ level: config.logLevel ?? 'info' });
  const freshet = await startFreshet(config, [role], log);
  await aborted(stopping);
  await freshet.stop();
  process.exit(0);
}

function missingSettings(config: Config, role: Role): string[] {
  return [
    !namesRedis(config) && 'REDIS_URL: a redis:// or rediss:// URL (or redis.sentinel)',
    role !== 'receiver' &&
      !namesEngine(config) &&
      'ELASTICSEARCH_URL: one or more http:// or https:// URLs (or engine.cloudId)',
    role === 'receiver' && !config.webhookSecret && 'FRESHET_WEBHOOK_SECRET: a long random text that signs deliveries',
    role === 'api' && !config.adminToken && 'FRESHET_ADMIN_TOKEN: a long random text that opens the admin routes',
  ].filter((line) => line !== false);
}
