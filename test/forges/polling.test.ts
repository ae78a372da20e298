import { startFreshet, type TestFreshet } from '@freshet/test/freshet';
import { removeInstallation, uniquePrefix } from '@freshet/test/services';
import { waitFor } from '@freshet/test/wait';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { connectionTo, host, removeRepositories } from './deliveries.ts';
import { foundIn } from './inspection.ts';
import { type StandIn, startStandIn } from './stand-in.ts';

let hub: StandIn;
let prefix: string;
let freshet: TestFreshet;
let open: Awaited<ReturnType<typeof host>>;

async function start(indexing = {}): Promise<void> {
  const connections = [connectionTo('hub', 'github', hub, { owners: ['acme'] })];
  const settings = { connections, indexing, sync: { pollSeconds: 1, backfillDepth: 1 } };
  freshet = await startFreshet({ settings, environment: { FRESHET_PREFIX: prefix } });
}

const pending = async () => (await freshet.call('GET', '/api/status')).pending;

async function expectHiddenByPoll(): Promise<void> {
  expect(await foundIn(freshet, 'needle', null)).toEqual(['hub/acme/open']);
  open.visibility = 'private';
  await waitFor('it to be hidden', async () => (await foundIn(freshet, 'needle', null)).length === 0);
  expect(await foundIn(freshet, 'needle')).toEqual(['hub/acme/open']);
}

// Paused writes keep the backfill lane full, so that the repository's next sync waits without end.
beforeEach(async () => {
  [hub, prefix] = [await startStandIn('github'), uniquePrefix()];
  open = await host(hub, 'acme/open', 'needle', { visibility: 'public' });
  await host(hub, 'acme/filler', 'text');
  await start();
  await freshet.idle();
  await freshet.call('POST', '/api/pause');
  await freshet.call('POST', '/api/backfill', { repositories: ['hub/acme/filler'], force: true });
  await waitFor('a full lane', async () => (await pending()).backfill > 0);
  await freshet.call('POST', '/api/backfill', { repositories: ['hub/acme/open'] });
});

afterEach(async () => {
  await freshet.stop();
  await Promise.all([hub.stop(), removeInstallation(prefix), removeRepositories()]);
});

test('a push that nothing announced does not wait for a reconcile behind a backfill', async () => {
  await open.code.commit({ 'new.txt': 'unannounced\n' });
  await waitFor('its file to be pending', async () => (await pending()).push > 0);
  await freshet.call('POST', '/api/resume');
  await freshet.idle();
  expect(await foundIn(freshet, 'unannounced')).toEqual(['hub/acme/open']);
});

test('nor does a switch to private', expectHiddenByPoll);

test('also when changed rules have outdated the cursor', async () => {
  await freshet.stop();
  await start({ exclude: ['*.bin'] });
  // Or the discovery at the start could be what hides it.
  await waitFor(
    'the discovery',
    async () => !(await freshet.call('GET', '/api/connections')).connections[0].discovering,
  );
  await expectHiddenByPoll();
});
