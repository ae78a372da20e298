import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import autocannon from 'autocannon';
import { WEBHOOK_SECRET } from '../support/freshet.ts';
import { seeded } from '../support/random.ts';
import { alternate } from './clock.ts';
import { countIn } from './engine.ts';
import { addAll, type Bench, type Installation, momentOfFiles, NO_POLLING, withFreshet } from './installation.ts';
import { createSmallRepositories, FILES_EACH } from './many-repositories.ts';
import { check, heading, median, series, target } from './report.ts';
import { commitTo, oneChange } from './repositories.ts';

const DELIVERIES = 10_000;
export const REPOSITORIES = 100;
const CONNECTIONS = 50;
const ROUNDS = 7;
const EMPTY: autocannon.Request[] = [{ method: 'GET', path: '/healthz' }];

/** A repository's folder, and the request that announces a push to it. */
export interface Announced {
  path: string;
  delivery: autocannon.Request;
}

export async function measureStorm({ folder }: Bench): Promise<void> {
  heading(`A storm of ${DELIVERIES.toLocaleString('en')} deliveries, after one push to each of ${REPOSITORIES}`);
  const sources = await createSmallRepositories(join(folder, 'storm'), REPOSITORIES);
  await withFreshet({ settings: NO_POLLING }, async (freshet) => {
    await addAll(freshet, sources);
    const repositories = sources.map(({ name, path }) => ({ path, delivery: deliveryFor(name) }));
    await timeStorms(freshet, repositories, ROUNDS);
  });
}

export async function timeStorms(freshet: Installation, repositories: Announced[], rounds: number): Promise<void> {
  const { receiver, worker, api } = freshet;
  const deliveries = repositories.map(({ delivery }) => delivery);
  await momentOfFiles(freshet, REPOSITORIES * FILES_EACH);
  const counters = (): Promise<number[]> =>
    Promise.all([
      receiver.metric('freshet_webhooks_total', 'outcome="accepted"'),
      worker.metric('freshet_bulk_items_total'),
      worker.metric('freshet_sync_seconds_count'),
    ]);
  const syncs: number[] = [];

  async function pushToAll(): Promise<string[]> {
    const commits: string[] = [];
    for (const { path } of repositories) commits.push(await commitTo(path, oneChange().files));
    return commits;
  }

  /** The empty route under the load that a storm brings on: the syncs of one push to each repository. */
  async function emptyBesideSyncs(): Promise<number> {
    await pushToAll();
    await Promise.all(deliveries.map((delivery) => send(receiver.url, delivery)));
    const rate = await requestsPerSecond(receiver.url, EMPTY);
    await api.idle();
    return rate;
  }

  async function storm(workerWaits: boolean): Promise<number> {
    const commits = await pushToAll();
    const before = await counters();
    // A worker that waits stands for one on another machine, whose git processes take nothing from the receiver.
    if (workerWaits) worker.process.kill('SIGSTOP');
    const rate = await requestsPerSecond(receiver.url, deliveries).finally(() => worker.process.kill('SIGCONT'));
    await api.idle();
    const [accepted, writes, synced = 0] = (await counters()).map((count, index) => count - (before[index] ?? 0));
    check('Accepted deliveries', accepted, DELIVERIES);
    check('Pushes that are searchable', await countIn(freshet.code, { terms: { commit: commits } }), REPOSITORIES);
    check('Writes, of one file and one commit each', writes, 2 * REPOSITORIES);
    if (!workerWaits) syncs.push(synced);
    return rate;
  }

  const contenders = {
    empty: () => requestsPerSecond(receiver.url, EMPTY),
    alone: () => storm(true),
    emptyBeside: emptyBesideSyncs,
    beside: () => storm(false),
  };
  await alternate(1, contenders);
  const { empty, alone, emptyBeside, beside } = await alternate(rounds, contenders);
  series('GET /healthz', empty, 'a second');
  series('Deliveries, while the worker waits', alone, 'a second');
  series('GET /healthz, while it syncs on the same cores', emptyBeside, 'a second');
  series('Deliveries, while it syncs on the same cores', beside, 'a second');
  series(`Its syncs, for ${2 * REPOSITORIES} writes`, syncs.slice(-rounds), '');
  target('Deliveries / empty route, the worker waiting', median(alone) / median(empty), 'at least', 0.5);
  target('Deliveries / empty route, the worker syncing', median(beside) / median(emptyBeside), 'at least', 0.5);
}

function deliveryFor(repository: string): autocannon.Request {
  const body = JSON.stringify({ repository });
  const signature = `sha256=${createHmac('sha256', WEBHOOK_SECRET).update(body).digest('hex')}`;
  const headers = { 'content-type': 'application/json', 'x-hub-signature-256': signature };
  return { method: 'POST', path: '/webhooks/git', headers, body };
}

async function send(url: string, { method, path, headers, body }: autocannon.Request): Promise<void> {
  const response = await fetch(url + path, { method, headers: headers as Record<string, string>, body: String(body) });
  check('The answer to a delivery', response.status, 202);
  await response.arrayBuffer();
}

/** By the last answer's time: autocannon's own duration ends only at its next sample. */
async function requestsPerSecond(url: string, requests: autocannon.Request[]): Promise<number> {
  const random = seeded('storm');
  let [first, last] = [0, 0];
  const result = await new Promise<autocannon.Result>((resolve, reject) => {
    // Each connection has an order of its own, so that deliveries for one repository do not arrive in step.
    const setupClient = (client: autocannon.Client): void => client.setRequests(random.shuffled(requests));
    const options = { url, setupClient, amount: DELIVERIES, connections: CONNECTIONS };
    autocannon(options, (error, done) => (error ? reject(error) : resolve(done))).on('response', () => {
      last = performance.now();
      first ||= last;
    });
  });
  check('Requests that succeeded', result['2xx'], DELIVERIES);
  return DELIVERIES / ((last - first) / 1000);
}
