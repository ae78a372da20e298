import { randomBytes } from 'node:crypto';
import { type Config, parseConfig } from '@freshet/core';
import { Redis } from 'ioredis';

function required(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set. Run the tests with "npm test", which starts the services.`);
  return value;
}

/** The Redis that all test files share. A test that wipes, freezes or restarts one starts its own. */
export function redisUrl(): string {
  return required('FRESHET_TEST_REDIS_URL');
}

/** The engine that all test files share. Each keeps to its own prefix. */
export function engineUrl(): string {
  return required('FRESHET_TEST_ENGINE_URL');
}

export function uniquePrefix(): string {
  return `test-${randomBytes(5).toString('hex')}`;
}

/** A configuration on the shared services, with a prefix of its own. `settings` is what `freshet.yaml` would hold. */
export function testConfig(settings: object = {}, environment: Record<string, string> = {}): Config {
  return parseConfig({
    environment: {
      REDIS_URL: redisUrl(),
      ELASTICSEARCH_URL: engineUrl(),
      FRESHET_PREFIX: uniquePrefix(),
      ...environment,
    },
    file: { name: 'freshet.yaml', bytes: Buffer.from(JSON.stringify(settings)) },
    defaultDataDir: '/nonexistent',
  });
}

/** The built command's entry script. */
export function commandPath(): string {
  return required('FRESHET_TEST_COMMAND');
}

export async function deleteIndices(prefix: string, url: string = engineUrl()): Promise<void> {
  const response = await fetch(`${url}/${prefix}-*`, { method: 'DELETE' });
  if (!response.ok)
    throw new Error(`Deleting the indices of ${prefix} gave ${response.status}: ${await response.text()}`);
}

/** Deletes all that one prefix has in the shared services. */
export async function removeInstallation(prefix: string): Promise<void> {
  await deleteIndices(prefix);
  const redis = new Redis(redisUrl());
  for await (const keys of redis.scanStream({ match: `${prefix}:*`, count: 5000 }))
    if (keys.length > 0) await redis.unlink(...keys);
  redis.disconnect();
}
