import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { failingItems, type Interceptor, NO_SHARD, REJECTED } from '../support/engine-proxy.ts';
import type { Random } from '../support/random.ts';
import { deleteIndices } from '../support/services.ts';
import { waitFor } from '../support/wait.ts';
import { askEngine } from './client.ts';
import type { Deployment } from './deployment.ts';
import { freezeInFlush, freezeInSync, pushingUntil } from './freezing.ts';

export interface Scene {
  deployment: Deployment;
  /** The first is fetched over HTTP. */
  sources: Awaited<ReturnType<Deployment['addSource']>>[];
  random: Random;
  /** Resolves after this many more of the continuous pushes. */
  pushes(count: number): Promise<unknown>;
}

export interface Fault {
  name: string;
  /** Faults of different kinds may strike at once. Losing both stores together, for one, is beyond the guarantee. */
  kind: 'worker' | 'store' | 'writes' | 'mirrors';
  strike(scene: Scene): Promise<unknown>;
}

const PATIENCE_MS = 300_000;

async function kill({ deployment, random, pushes }: Scene) {
  await pushes(1);
  // Not a wait for anything: it picks the moment within the push's way.
  await sleep(random.below(150));
  const victims = random.shuffled(deployment.workers).slice(random.chance(0.25) ? 0 : 1);
  await Promise.all(victims.map((worker) => worker.kill()));
  await pushes(random.below(3));
  await Promise.all(victims.map((worker) => worker.start()));
}

/** Waits until the other worker has made a newer change to the path searchable: a new text, or its deletion. */
async function overtake({ deployment: { api }, random }: Scene, source: Scene['sources'][number], path: string) {
  await pushingUntil(source, path, async (mark) => (await api.search(mark)).length > 0);
  if (random.chance(0.5)) await source.push(() => source.repository.commit({ [path]: null }));
}

/** Lasts until it has hit some bulks. */
async function disturbBulks({ deployment }: Scene, disturb: (hit: () => void) => Interceptor) {
  let hits = 0;
  for (const { proxy } of deployment.workers) proxy.onBulk = disturb(() => hits++);
  await waitFor('bulks to disturb', () => hits >= 4, PATIENCE_MS);
  for (const { proxy } of deployment.workers) proxy.onBulk = undefined;
}

export const FAULTS: Fault[] = [
  { name: 'kill -9', kind: 'worker', strike: kill },
  {
    name: 'frozen in a sync',
    kind: 'worker',
    async strike(scene) {
      const [source] = scene.sources;
      const { thaw } = await freezeInSync(scene.deployment, source, 'frozen.txt');
      await overtake(scene, source, 'frozen.txt');
      await scene.pushes(scene.random.below(3));
      thaw();
    },
  },
  {
    name: 'frozen in a flush',
    kind: 'worker',
    async strike(scene) {
      const source = scene.random.pick(scene.sources);
      const { land, thaw } = await freezeInFlush(scene.deployment, source, 'frozen.txt');
      await overtake(scene, source, 'frozen.txt');
      await scene.pushes(scene.random.below(3));
      await land();
      thaw();
    },
  },
  {
    name: 'Redis restarted from an older copy',
    kind: 'store',
    async strike({ deployment: { redis }, random, pushes }) {
      await pushes(1);
      await sleep(random.below(150));
      await redis.command('SAVE');
      await pushes(2 + random.below(4));
      await redis.kill();
      await redis.start();
    },
  },
  {
    name: 'Redis wiped',
    kind: 'store',
    async strike({ deployment: { redis }, random, pushes }) {
      await pushes(1 + random.below(3));
      await sleep(random.below(150));
      await redis.command('FLUSHALL');
    },
  },
  {
    name: 'indices deleted',
    kind: 'store',
    async strike({ deployment: { prefix, engineUrl }, sources, random, pushes }) {
      await pushes(1 + random.below(3));
      await waitFor('the deletion', () => deleteIndices(prefix, engineUrl()).then(() => true), PATIENCE_MS);
      for (const { id } of sources) {
        const copy = () => askEngine(engineUrl(), 'GET', `${prefix}-registry/_doc/repository:${id}`);
        await waitFor("the registry's second copy", copy, PATIENCE_MS);
      }
    },
  },
  {
    name: 'items answered with 429 and 503',
    kind: 'writes',
    strike: (scene) =>
      disturbBulks(scene, (hit) =>
        failingItems(() => {
          const failure = scene.random.pick([REJECTED, NO_SHARD, undefined]);
          if (failure) hit();
          return failure;
        }),
      ),
  },
  {
    name: 'responses lost after the write',
    kind: 'writes',
    strike: (scene) =>
      disturbBulks(scene, (hit) => async ({ forward }) => {
        await forward();
        hit();
        return 'cut';
      }),
  },
  {
    name: 'a write block',
    kind: 'writes',
    async strike({ deployment: { api, prefix, engineUrl }, pushes }) {
      const block = (value) =>
        askEngine(engineUrl(), 'PUT', `${prefix}-co*/_settings`, { 'index.blocks.write': value });
      // Set again at each look, since the indices may be deleted meanwhile.
      const isBlocked = async () => (await block(true)) && (await api.call('GET', '/api/status')).blocked;
      await waitFor('the block to show', isBlocked, PATIENCE_MS);
      await pushes(1);
      await waitFor('the block to be lifted', () => block(null), PATIENCE_MS);
    },
  },
  {
    name: 'mirrors deleted',
    kind: 'mirrors',
    async strike({ deployment, random, pushes }) {
      await pushes(1);
      await sleep(random.below(150));
      const { dataDir } = random.pick(deployment.workers);
      await rename(join(dataDir, 'mirrors'), join(dataDir, `lost-${random.below(1e9)}`)).catch(() => {});
    },
  },
];

/** Every fault once, in rounds of those that strike together. */
export function roundsOf(random: Random): Fault[][] {
  const rounds: Fault[][] = [[]];
  for (const fault of random.shuffled(FAULTS)) {
    const open = rounds.find((round) => round.every(({ kind }) => kind !== fault.kind) && random.chance(0.7));
    if (open) open.push(fault);
    else rounds.push([fault]);
  }
  return rounds;
}
