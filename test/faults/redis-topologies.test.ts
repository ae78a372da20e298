import { freePort } from '@freshet/infra';
import { expect, onTestFinished, test } from 'vitest';
import { startFreshet } from '../support/freshet.ts';
import { addRepository } from '../support/installation.ts';
import { expectEqualToGit } from '../support/judge.ts';
import { waitFor } from '../support/wait.ts';
import { UNAIDED } from './deployment.ts';
import { startOwnRedis, startSentinel } from './own-redis.ts';

async function untilTestEnds(starting) {
  const server = await starting;
  onTestFinished(() => server.stop());
  return server;
}

/** Changes every repository. A delivery that Redis cannot take is refused, and a forge would send it again. */
async function pushToAll(freshet, repositories, text) {
  for (const repository of repositories) {
    await repository.commit({ 'a.txt': text });
    await waitFor('a delivery to be accepted', async () => (await freshet.deliver(repository.name)).status === 202);
  }
}

async function expectAllEqual(freshet, repositories) {
  await freshet.idle();
  for (const repository of repositories) await expectEqualToGit(freshet, repository.name, repository);
}

test('a Cluster carries the pipeline, through a wipe and the loss of a master', async () => {
  const nodes = await Promise.all(
    [0, 1, 2, 3].map(async () => {
      const bus = await freePort();
      const args = `--cluster-enabled yes --cluster-port ${bus} --cluster-node-timeout 2000 --repl-diskless-sync-delay 0 --cluster-replica-validity-factor 0`;
      return { ...(await untilTestEnds(startOwnRedis(args.split(' ')))), bus };
    }),
  );
  const [masters, replica] = [nodes.slice(0, 3), nodes[3]];
  for (const [index, master] of masters.entries()) {
    const [first, next] = [index, index + 1].map((third) => Math.round((16384 * third) / 3));
    await master.command('CLUSTER', 'ADDSLOTSRANGE', first, next - 1);
    await master.command('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
  }
  for (const { port, bus } of masters) await replica.command('CLUSTER', 'MEET', '127.0.0.1', port, bus);
  const doomed = masters[0];
  const doomedId = await doomed.command('CLUSTER', 'MYID');
  await waitFor('the replica to know its master', () => replica.command('CLUSTER', 'REPLICATE', doomedId));
  for (const node of nodes) {
    await waitFor('the cluster', async () => /state:ok.*known_nodes:4/s.test(await node.command('CLUSTER', 'INFO')));
  }

  const freshet = await untilTestEnds(
    startFreshet({ settings: { sync: UNAIDED, redis: { cluster: true } }, environment: { REDIS_URL: doomed.url } }),
  );
  const repositories = [];
  for (const text of ['one', 'two', 'three']) repositories.push(await addRepository(freshet, { 'a.txt': text }));
  // The pause is written to all 16 shards, and the resumption wakes the flushers through another node.
  await freshet.call('POST', '/api/pause');
  await pushToAll(freshet, repositories, 'pushed\n');
  for (const master of masters) expect(await master.command('DBSIZE')).toBeGreaterThan(0);
  await freshet.call('POST', '/api/resume');
  await expectAllEqual(freshet, repositories);
  const { id } = await freshet.call('POST', '/api/verify');
  await waitFor('the verification', async () => (await freshet.call('GET', `/api/verify/${id}`)).ok);

  for (const repository of repositories) await repository.commit({ 'b.txt': 'unannounced\n' });
  await Promise.all(masters.map((master) => master.command('FLUSHALL')));
  await expectAllEqual(freshet, repositories);

  await waitFor('the replica', async () => /master_link_status:up/.test(await replica.command('INFO', 'replication')));
  await doomed.kill();
  await waitFor('the failover', async () => (await replica.command('ROLE'))[0] === 'master');
  // BullMQ connects anew when a blocking read is overdue, and the one node that the settings name is gone.
  const waiting = async () => (await masters[1].command('CLIENT', 'LIST')).match(/^id=\d+(?=.* flags=b )/gm) ?? [];
  const before = await waitFor('the workers to wait for jobs', async () => (await waiting()).at(0));
  await masters[1].command('CLIENT', 'PAUSE', 600_000, 'WRITE');
  await waitFor('one of them to give up', async () => !(await waiting()).includes(before));
  await masters[1].command('CLIENT', 'UNPAUSE');
  await pushToAll(freshet, repositories, 'after the failover\n');
  await expectAllEqual(freshet, repositories);
});

test('Sentinel leads to the new master after a failover', async () => {
  const master = await untilTestEnds(startOwnRedis(['--repl-diskless-sync-delay', '0']));
  const replica = await untilTestEnds(startOwnRedis(['--replicaof', '127.0.0.1', String(master.port)]));
  await waitFor('the replica', async () => /state=online/.test(await master.command('INFO', 'replication')));
  const sentinel = await untilTestEnds(startSentinel('main', master.port));
  const freshet = await untilTestEnds(
    startFreshet({
      settings: { sync: UNAIDED, redis: { sentinel: { name: 'main', addresses: [`127.0.0.1:${sentinel.port}`] } } },
      environment: { REDIS_URL: '' },
    }),
  );
  const repositories = [await addRepository(freshet, { 'a.txt': 'one\n' })];

  await master.kill();
  await pushToAll(freshet, repositories, 'after the failover\n');
  await expectAllEqual(freshet, repositories);
  expect((await replica.command('ROLE'))[0]).toBe('master');
});
