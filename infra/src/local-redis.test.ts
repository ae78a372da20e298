import { spawn } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { type LocalRedisOptions, startLocalRedis } from './local-redis.ts';
import { recordOf } from './process-record.ts';

let directory: string;
beforeEach(async () => {
  directory = await mkdtemp(join(tmpdir(), 'freshet-redis-'));
});
afterEach(() => rm(directory, { recursive: true, maxRetries: 3 }));

async function start(options: Partial<LocalRedisOptions> = {}) {
  const server = await startLocalRedis({ directory, ...options });
  onTestFinished(server.stop);
  return server;
}

async function ask(url: string, command: string, ...args: string[]) {
  const redis = new Redis(url, { enableReadyCheck: false, retryStrategy: () => null }).on('error', () => {});
  return redis.call(command, ...args).finally(() => redis.disconnect());
}

test('it listens on loopback, wants its password, appends to a file and never evicts', async () => {
  const { url } = await start();
  const settings = await Promise.all(
    ['bind', 'appendonly', 'maxmemory-policy'].map((s) => ask(url, 'CONFIG', 'GET', s)),
  );
  expect(JSON.stringify(settings)).toMatch(/"127\.0\.0\.1".*"yes".*"noeviction"/);
  await expect(ask(`redis://${new URL(url).host}`, 'GET', 'a')).rejects.toThrow(/NOAUTH/);
});

test('a start ends what was left running, frozen or not, and has its data', async () => {
  const left = await start();
  await ask(left.url, 'SET', 'a', 'kept');
  process.kill(left.pid, 'SIGSTOP');
  const next = await start();
  expect(recordOf(left.pid)).toBeUndefined();
  expect(await ask(next.url, 'GET', 'a')).toBe('kept');
  await next.stop();
  expect(recordOf(next.pid)).toBeUndefined();
});

test('a process that merely has the pid of an earlier one is left alone', async () => {
  const bystander = spawn('sleep', ['600']);
  onTestFinished(() => void bystander.kill());
  const earlier = { pid: bystander.pid, started: recordOf(process.ppid)?.started };
  await writeFile(join(directory, 'process.json'), JSON.stringify(earlier));
  await start();
  expect(recordOf(bystander.pid ?? 0)).toBeDefined();
});

test("a server that cannot start is reported in the server's own words", async () => {
  await expect(start({ args: ['--maxmemory', 'plenty'] })).rejects.toThrow(/Redis ended with exit code 1.*plenty/s);
});
