import { type ChildProcess, spawn } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { commandPath, engineUrl, redisUrl, removeInstallation, uniquePrefix } from './services.ts';
import { waitFor } from './wait.ts';

export const ADMIN_TOKEN = 'admin-token-for-tests';
export const WEBHOOK_SECRET = 'webhook-secret-for-tests';

export interface FreshetOptions {
  /** `['up']` unless given, which runs every role. */
  args?: string[];
  /** What `freshet.yaml` holds. */
  settings?: object;
  /** Over the defaults. Pass another process's `FRESHET_PREFIX` to join its installation. */
  environment?: Record<string, string>;
  /** A command that runs the rest of its arguments in its own place, such as `prlimit`. */
  within?: string[];
}

export interface RequestOptions {
  body?: unknown;
  /** The admin token unless given; null for none. */
  token?: string | null;
  headers?: Record<string, string>;
}

// biome-ignore lint/suspicious/noExplicitAny: tests look into answers freely, and check them with assertions.
export type Json = any;

export interface Answer {
  status: number;
  headers: Headers;
  /** Parsed when it is JSON. */
  body: Json;
}

export interface TestFreshet {
  url: string;
  prefix: string;
  dataDir: string;
  environment: Record<string, string>;
  process: ChildProcess;
  /** Everything that it has printed. */
  output(): string;
  request(method: string, path: string, options?: RequestOptions): Promise<Answer>;
  /** Throws unless the answer is a 2xx, and gives its body. */
  call(method: string, path: string, body?: unknown): Promise<Json>;
  add(url: string, fields?: object): Promise<Json>;
  /** A signed `POST /webhooks/git`. */
  deliver(repository: string): Promise<Answer>;
  idle(timeoutMs?: number): Promise<Json>;
  /** Every result, through all pages. */
  search(q: string, options?: { token?: string | null }): Promise<Json[]>;
  /** The sum of a metric's samples whose labels contain `labels`, such as `lane="push"`. */
  metric(name: string, labels?: string): Promise<number>;
  /** A metric may follow what it counts by a round of its loop, and a slow scrape leaves a gauge out. */
  untilMetric(value: number, name: string, labels?: string): Promise<void>;
  /** Ends the process and keeps what it stored. Gives its exit code. */
  kill(signal?: NodeJS.Signals): Promise<number | null>;
  /** Ends the process. Deletes the data folder, and the indices and keys, unless they were given to it. */
  stop(): Promise<void>;
}

/** Runs the built command on the shared services, and waits until it is ready. */
export async function startFreshet(options: FreshetOptions = {}): Promise<TestFreshet> {
  const freshet = await spawnFreshet(options);
  await waitFor('Freshet to be ready', async () => (await fetch(`${freshet.url}/readyz`)).ok).catch(async (error) => {
    await freshet.stop();
    throw new Error(`Freshet did not get ready:\n${freshet.output()}`, { cause: error });
  });
  return freshet;
}

/** The same, waiting only until it listens. */
export async function spawnFreshet({
  args = ['up'],
  settings = {},
  environment: given = {},
  within = [],
}: FreshetOptions = {}): Promise<TestFreshet> {
  const folder = await mkdtemp(join(tmpdir(), 'freshet-test-'));
  await writeFile(join(folder, 'freshet.yaml'), JSON.stringify(settings));
  const environment = {
    REDIS_URL: redisUrl(),
    ELASTICSEARCH_URL: engineUrl(),
    FRESHET_PREFIX: uniquePrefix(),
    FRESHET_PORT: '0',
    FRESHET_DATA_DIR: join(folder, 'data'),
    FRESHET_ADMIN_TOKEN: ADMIN_TOKEN,
    FRESHET_WEBHOOK_SECRET: WEBHOOK_SECRET,
    FRESHET_LOG_LEVEL: 'info',
    ...given,
  };
  const [program = '', ...programArgs] = [...within, process.execPath, commandPath(), ...args];
  const child = spawn(program, programArgs, {
    cwd: folder,
    env: { ...process.env, ...environment },
  });
  const exited = once(child, 'exit');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text));
  const listening = (): string | undefined => /"url":"([^"]+)".*"msg":"listening"/.exec(output)?.[1];
  await waitFor('Freshet to listen', () => listening() || child.exitCode !== null);
  const url = listening();
  if (!url) throw new Error(`Freshet exited with ${child.exitCode}:\n${output}`);

  async function kill(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    child.kill(signal);
    child.kill('SIGCONT');
    return (await exited)[0];
  }

  return {
    ...clientOf(url),
    ...{ url, environment, kill, process: child },
    prefix: environment.FRESHET_PREFIX,
    dataDir: environment.FRESHET_DATA_DIR,
    output: () => output,
    async stop() {
      await kill();
      await rm(folder, { recursive: true, force: true, maxRetries: 3 });
      if (!given.FRESHET_PREFIX) await removeInstallation(environment.FRESHET_PREFIX);
    },
  };
}

function clientOf(
  url: string,
): Pick<TestFreshet, 'request' | 'call' | 'add' | 'deliver' | 'idle' | 'search' | 'metric' | 'untilMetric'> {
  async function request(
    method: string,
    path: string,
    { body, token = ADMIN_TOKEN, headers }: RequestOptions = {},
  ): Promise<Answer> {
    const response = await fetch(url + path, {
      method,
      redirect: 'manual',
      body: typeof body === 'string' || body === undefined ? body : JSON.stringify(body),
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
    });
    const text = await response.text();
    const isJson = text !== '' && /[/+]json/.test(response.headers.get('content-type') ?? '');
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  }

  async function succeed(method: string, path: string, options: RequestOptions): Promise<Json> {
    const answer = await request(method, path, options);
    if (answer.status >= 300)
      throw new Error(`${method} ${path} gave ${answer.status}: ${JSON.stringify(answer.body)}`);
    return answer.body;
  }

  async function metric(name: string, labels = ''): Promise<number> {
    const samples = String(await call('GET', '/metrics'))
      .split('\n')
      .filter((line) => line.split(/[{ ]/)[0] === name && line.includes(labels));
    return samples.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }

  const call = (method: string, path: string, body?: unknown): Promise<Json> => succeed(method, path, { body });
  return {
    request,
    call,
    add: (source, fields) => call('POST', '/api/repositories', { url: source, ...fields }),
    deliver(repository) {
      const body = JSON.stringify({ repository });
      const signature = `sha256=${createHmac('sha256', WEBHOOK_SECRET).update(body).digest('hex')}`;
      return request('POST', '/webhooks/git', { body, token: null, headers: { 'x-hub-signature-256': signature } });
    },
    idle: (timeoutMs) =>
      waitFor(
        'Freshet to be idle',
        async () => {
          const status = await call('GET', '/api/status');
          if (!status.idle) throw new Error(JSON.stringify(status));
          return status;
        },
        timeoutMs,
      ),
    async search(q, options = {}) {
      const results: Json[] = [];
      let cursor: string | null = null;
      do {
        const page: Json = await succeed(
          'GET',
          `/api/search?${new URLSearchParams({ q, size: '200', ...(cursor && { cursor }) })}`,
          options,
        );
        results.push(...page.results);
        cursor = page.next;
      } while (cursor);
      return results;
    },
    metric,
    async untilMetric(value, name, labels) {
      await waitFor(`${name} to be ${value}`, async () => {
        const found = await metric(name, labels);
        if (found !== value) throw new Error(`It is ${found}.`);
        return true;
      });
    },
  };
}
