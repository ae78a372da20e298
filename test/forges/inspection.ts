import { execFile } from 'node:child_process';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ADMIN_TOKEN, type Json, type TestFreshet } from '@freshet/test/freshet';
import { commandPath, engineUrl, redisUrl } from '@freshet/test/services';
import { Redis } from 'ioredis';

interface Ran {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** Runs a client command against that Freshet. */
export function run(freshet: TestFreshet, ...args: string[]): Promise<Ran> {
  return runWith({ FRESHET_URL: freshet.url, FRESHET_TOKEN: ADMIN_TOKEN }, ...args);
}

export function runWith(environment: Record<string, string>, ...args: string[]): Promise<Ran> {
  const env = { ...process.env, ...environment };
  return new Promise((resolve) => {
    const child = execFile(process.execPath, [commandPath(), ...args], { env }, (_error, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
  });
}

export async function repositoriesOf(freshet: TestFreshet): Promise<Record<string, Json>> {
  const { repositories } = await freshet.call('GET', '/api/repositories');
  return Object.fromEntries(repositories.map((repository: Json) => [repository.name, repository]));
}

/** The repositories in which the admin, or with null a caller without a token, finds something. */
export async function foundIn(freshet: TestFreshet, query: string, token?: string | null): Promise<string[]> {
  const results = await freshet.search(query, { token });
  return [...new Set(results.map(({ repository }) => repository))].sort();
}

export async function filesUnder(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}

/** The command lines of a process and all its descendants. */
export async function commandLinesUnder(pid: number | string): Promise<string[]> {
  const read = (file: string) => readFile(`/proc/${pid}/${file}`, 'utf8').catch(() => '');
  const children = (await read(`task/${pid}/children`)).split(' ').filter(Boolean);
  return [await read('cmdline'), ...(await Promise.all(children.map(commandLinesUnder))).flat()];
}

/** All that a Freshet has printed, stored or would answer about its connections, by where it is. */
export async function tracesOf(freshet: TestFreshet): Promise<Record<string, string>> {
  const routes = ['/api/connections', '/api/repositories', '/api/status', '/api/deliveries', '/metrics'];
  const answers = await Promise.all(routes.map((route) => freshet.call('GET', route)));
  const files = await Promise.all(
    (await filesUnder(freshet.dataDir)).map((file) => readFile(file, 'latin1').catch(() => '')),
  );
  return {
    log: freshet.output(),
    responses: JSON.stringify([answers, await freshet.call('POST', '/api/discover', { dryRun: true })]),
    mirrors: files.join('\n'),
    redis: await redisValues(freshet.prefix),
    engine: await engineContents(freshet.prefix),
  };
}

/** The engine's answer for the documents of all indices. Some, such as the registry's, are written without a refresh. */
export async function engineContents(prefix: string): Promise<string> {
  await fetch(`${engineUrl()}/${prefix}-*/_refresh`, { method: 'POST' });
  return (await fetch(`${engineUrl()}/${prefix}-*/_search?size=5000`)).text();
}

async function redisValues(prefix: string): Promise<string> {
  const redis = new Redis(redisUrl());
  const readers: Record<string, (key: string) => Promise<unknown>> = {
    string: (key) => redis.get(key),
    hash: (key) => redis.hgetall(key),
    list: (key) => redis.lrange(key, 0, -1),
    set: (key) => redis.smembers(key),
    zset: (key) => redis.zrange(key, '0', '-1'),
    stream: (key) => redis.xrange(key, '-', '+'),
  };
  const values: unknown[] = [];
  for await (const keys of redis.scanStream({ match: `${prefix}:*`, count: 5000 })) {
    for (const key of keys) values.push(key, await readers[await redis.type(key)]?.(key));
  }
  redis.disconnect();
  return JSON.stringify(values);
}
