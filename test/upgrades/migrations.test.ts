// The runner here crashes before each save and then repeats the step, so every test has a crash between all batches.
import { shardOf } from '@freshet/bookkeeping';
import { migrationHasFinished, stampOfMeta } from '@freshet/engine';
import { allOf, createMetrics } from '@freshet/telemetry';
import { startFreshet, type TestFreshet } from '@freshet/test/freshet';
import { createRepository, type TestRepository } from '@freshet/test/git-repository';
import { expectEqualToGit, manyFiles } from '@freshet/test/judge';
import { openInstallationBefore, openRunner, type Runner } from '@freshet/test/migrating';
import { testConfig } from '@freshet/test/services';
import { waitFor } from '@freshet/test/wait';
import {
  backfillField,
  createIndex,
  DONE,
  deleteBelow,
  type Migration,
  planMigrations,
  removeFields,
  retryHalted,
  rewriteBelow,
  rewriteFromGitBelow,
  startUpgrades,
  updateMappings,
  updateState,
} from '@freshet/upgrades';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { ask, contentsOf, takeOver } from './inspection.ts';

const FILES = 10;
let freshet: TestFreshet;
let runner: Runner;
let repository: TestRepository;
let code: string;
let made = 0;

/** Later than any real one. */
function migration(parts: Partial<Migration>): Migration {
  const id = `${29990101000000 + ++made}-test`;
  return { id, description: 'A test', batch: { size: 4, delaySeconds: 0 }, migrate: async () => DONE, ...parts };
}

/** Three batches, which report to the test. */
function inBatches(onBatch: (context) => unknown): Partial<Migration> {
  return {
    count: async () => 3,
    async migrate(context) {
      await onBatch(context);
      const next = Number(context.cursor) + 1;
      return { documents: 1, changed: true, next: next < 3 ? String(next) : null };
    },
  };
}

const sources = async (alias = code) => Object.values(await contentsOf(alias)).map(({ source }) => source);
const versions = async () =>
  Object.entries(await contentsOf(code))
    .map(([id, { version }]) => [id, version])
    .sort();
const recordOf = async (one: Migration) => (await runner.records([one]))[0];
const pausedBy = () => runner.bookkeeping.control.pausedBy();
const states = (records) => records.map(({ state }) => state);
const retry = () => updateState(runner.engine, ({ migrations }) => ({ migrations: retryHalted(migrations) }));

async function push(files: Record<string, string | null>) {
  await repository.commit(files);
  await freshet.deliver('acme/migrated');
}

/** As a release before the first would have written them. */
async function makeOutdated() {
  for (const [id, { version, source }] of Object.entries(await contentsOf(code))) {
    const query = `routing=${source.repository_id}&version=${version}&version_type=external_gte`;
    await ask('PUT', `${code}/_doc/${id}?${query}`, { ...source, schema_version: 0 });
  }
  await ask('POST', `${code}/_refresh`);
}

async function setStamps(stamp: object) {
  await ask('PUT', `${freshet.prefix}-*/_mapping`, { _meta: stamp });
}

beforeAll(async () => {
  [freshet, repository] = await Promise.all([
    startFreshet({ settings: { sync: { localPollSeconds: 3600 } } }),
    createRepository(),
  ]);
  runner = await openRunner(testConfig({}, { FRESHET_PREFIX: freshet.prefix }));
  code = runner.engine.aliases.code;
  await takeOver(runner);
  await repository.commit({ ...manyFiles(FILES), 'gone.txt': 'soon a marker\n' });
  await freshet.add(repository.path, { name: 'acme/migrated' });
  await freshet.idle();
  await push({ 'gone.txt': null });
  await freshet.idle();
});

beforeEach(async () => {
  runner.alive = [];
  await updateState(runner.engine, () => ({ migrations: [] }));
});

afterAll(async () => {
  await runner?.close();
  await Promise.all([freshet?.stop(), repository?.remove()]);
});

describe('recipes', () => {
  test('mappings are updated and a field is backfilled, with every version kept and markers left empty', async () => {
    const before = await versions();
    const list = [
      migration(updateMappings(['code', 'documents'], { depth: { type: 'integer' } })),
      migration(backfillField('code', 'depth', ({ path }) => (path === 'many/0.txt' ? undefined : 2))),
    ];
    expect(states(await runner.migrate(list))).toEqual(['complete', 'complete']);
    expect(await runner.fieldsOf('documents')).toMatchObject({ depth: { type: 'integer' }, sent_id: {} });
    expect((await sources()).map(({ depth }) => depth).sort()).toEqual([...Array(FILES - 1).fill(2), undefined]);
    expect((await ask('POST', `${code}/_count`, { query: { exists: { field: 'depth' } } })).count).toBe(FILES - 1);
    expect(await versions()).toEqual(before);
    await expectEqualToGit(freshet, 'acme/migrated', repository);
  });

  test('a push and a delete that land between reading and writing a batch are not undone', async () => {
    const { client } = runner.engine;
    const read = client.mget;
    client.mget = async (...given) => {
      const answer = await read.apply(client, given);
      client.mget = read;
      await push({ 'many/1.txt': 'newer\n', 'many/2.txt': null, 'in-its-place.txt': 'new\n' });
      await freshet.idle();
      return answer;
    };
    const list = [
      migration(updateMappings(['code'], { shape: { type: 'keyword' } })),
      migration({ ...backfillField('code', 'shape', () => 'flat'), batch: { size: 100, delaySeconds: 0 } }),
    ];
    await runner.migrate(list);
    await expectEqualToGit(freshet, 'acme/migrated', repository);
    expect((await sources()).map(({ shape }) => shape)).toEqual(Array(FILES).fill('flat'));
  });

  test('sent documents are backfilled too', async () => {
    const sent = ['a', 'b', 'c', 'd', 'e'].map((id) => ({
      ...{ id, owner: 'sent', repository: 'by-hand', filename: id, path: id, commitHash: 'c0ffee', content: id },
      ...{ permalink: 'https://example.com/', latestCommitDate: '2026-01-01T00:00:00Z' },
    }));
    await freshet.call('POST', '/index-documents', sent);
    await runner.migrate([
      migration(updateMappings(['documents'], { initial: { type: 'keyword' } })),
      migration(backfillField('documents', 'initial', ({ filename }) => filename)),
    ]);
    expect((await sources(runner.engine.aliases.documents)).map(({ initial }) => initial).sort()).toEqual([...'abcde']);
  });

  test('an index is created behind its alias', async () => {
    const mappings = { dynamic: 'strict', properties: { name: { type: 'keyword' } } };
    await runner.migrate([migration(createIndex('symbols', { settings: {}, mappings }))]);
    expect(await ask('GET', `${freshet.prefix}-symbols`)).toMatchObject({
      [`${freshet.prefix}-symbols-000001`]: { mappings },
    });
  });

  test('documents below a schema version are rewritten once each', async () => {
    await makeOutdated();
    await runner.migrate([migration(rewriteBelow('code', 1, (source) => ({ ...source, role: `${source.role}!` })))]);
    expect((await sources()).map(({ schema_version, role }) => `${schema_version} ${role}`)).toEqual(
      Array(FILES).fill('1 prose!'),
    );
  });

  test('documents below a schema version are rewritten from git', async () => {
    await makeOutdated();
    expect(states(await runner.migrate([migration(rewriteFromGitBelow('code', 1))]))).toEqual(['complete']);
    expect((await sources()).map(({ schema_version, role }) => `${schema_version} ${role}`)).toEqual(
      Array(FILES).fill('2 prose'),
    );
  });

  test('a rewrite from git that leaves documents behind halts, and names their repository', async () => {
    const [record] = await runner.migrate([migration({ ...rewriteFromGitBelow('code', 999), retries: 0 })]);
    expect(record).toMatchObject({
      state: 'halted',
      detail: expect.stringContaining((await sources())[0].repository_id),
    });
    await freshet.idle();
  });

  test('documents below a schema version are deleted, and what git still has comes back', async () => {
    await makeOutdated();
    // Were it destructive, it would lock out the Freshet that this test needs.
    const deletion = migration({ ...deleteBelow('code', 1), destructive: false });
    await runner.stepUntil(async () => (await recordOf(deletion))?.progress?.done, [deletion]);
    expect((await sources()).length).toBeLessThan(FILES);
    await runner.migrate([deletion]);
    await freshet.idle();
    expect((await sources()).map(({ schema_version }) => schema_version)).toEqual(Array(FILES).fill(2));
    await expectEqualToGit(freshet, 'acme/migrated', repository);
  });

  test('fields are removed, also those that no query can find', async () => {
    await runner.migrate([
      migration(updateMappings(['code'], { hidden: { type: 'keyword', index: false, doc_values: false } })),
      migration({ ...rewriteBelow('code', 3, (source) => ({ ...source, hidden: 'x' })), followsWriters: false }),
    ]);
    expect((await sources()).filter(({ hidden }) => hidden)).toHaveLength(FILES);
    await runner.migrate([migration({ ...removeFields('code', ['hidden', 'role']), destructive: false })]);
    expect((await sources()).filter((source) => 'hidden' in source || 'role' in source)).toEqual([]);
    await expectEqualToGit(freshet, 'acme/migrated', repository);
  });
});

describe('options', () => {
  test('batches have their size and their delay, and a crash repeats only the batch that it cut short', async () => {
    const calls = [];
    const slow = migration({
      ...inBatches(({ cursor, batchSize }) => calls.push({ cursor, batchSize, at: Date.now() })),
      batch: { size: 7, delaySeconds: 0.3 },
    });
    await runner.stepUntil(async () => (await recordOf(slow))?.cursor, [slow]);
    expect(await recordOf(slow)).toMatchObject({ state: 'running', progress: { total: 3 } });
    await runner.migrate([slow]);
    // The crashed try is left out of a step whose delay ends between the two.
    expect(calls.map(({ cursor }) => cursor ?? '0').join('')).toMatch(/^001{1,2}2{1,2}$/);
    expect(calls.every(({ batchSize }) => batchSize === 7)).toBe(true);
    expect(calls[2].at - calls[1].at).toBeGreaterThanOrEqual(300);
  });

  test('indexing is paused while it runs, and goes on afterwards', async () => {
    const seen = new Set();
    const pausing = migration({ ...inBatches(async () => seen.add(String(await pausedBy()))), pausesIndexing: true });
    await runner.stepUntil(async () => (await recordOf(pausing))?.cursor, [pausing]);
    await push({ 'many/3.txt': 'held back\n' });
    await waitFor('the sync', async () => (await freshet.call('GET', '/api/status')).pending.push === 2);
    expect(await freshet.call('POST', '/api/resume')).toEqual({ paused: true });
    expect(await freshet.search('"held back"')).toEqual([]);
    await runner.migrate([pausing]);
    await runner.step([pausing]);
    await freshet.idle();
    expect([...seen]).toEqual(['migration']);
    expect(await freshet.search('"held back"')).toHaveLength(1);
  });

  test("an operator's pause outlasts it, and a pause that Redis lost is set again and starts it over", async () => {
    const cursors = [];
    const pausing = migration({ ...inBatches(({ cursor }) => cursors.push(cursor)), pausesIndexing: true });
    await freshet.call('POST', '/api/pause');
    await runner.stepUntil(async () => (await recordOf(pausing))?.cursor, [pausing]);
    await runner.bookkeeping.control.resume('migration');
    cursors.length = 0;
    await runner.migrate([pausing]);
    expect(cursors[0]).toBeNull();
    expect(await pausedBy()).toEqual(['operator', 'migration']);
    await runner.step([pausing]);
    expect(await pausedBy()).toEqual(['operator']);
    await freshet.call('POST', '/api/resume');
  });

  test('a pause waits for the writes that flushers have claimed', async () => {
    const alone = await openInstallationBefore();
    const { syncs, references } = alone.bookkeeping;
    await syncs.request('r1', { lane: 'backfill' });
    const reference = { kind: 'commit', repositoryId: 'r1', sha: 'abc' } as const;
    await references.track(await syncs.begin('r1', 'worker'), 'push', [{ reference, target: { state: 'commit' } }]);
    const claim = await references.claim('push', shardOf('r1'), 1, 'worker');
    const pausing = migration({ pausesIndexing: true });
    await alone.stepUntil(async () => (await alone.records([pausing]))[0]?.detail?.includes('under way'), [pausing]);
    await references.acknowledge(claim, [{ claimed: claim.references[0], result: { kind: 'written' } }]);
    expect(states(await alone.migrate([pausing]))).toEqual(['complete']);
  });

  test('it halts after its retries, lifts its pause, stops those behind it, and can be retried', async () => {
    let isBroken = true;
    const fail = ({ cursor }) => isBroken && cursor === '1' && Promise.reject(new Error('no luck'));
    const list = [migration({ ...inBatches(fail), retries: 1, pausesIndexing: true }), migration({})];
    expect(await runner.migrate(list)).toMatchObject([
      { state: 'halted', failures: 2, detail: 'no luck' },
      { state: 'pending' },
    ]);
    await runner.step(list);
    expect(await pausedBy()).toEqual([]);
    await freshet.untilMetric(1, 'freshet_migrations', 'state="halted"');
    expect((await freshet.call('GET', '/api/status')).migrations).toMatchObject([
      { id: list[0].id, state: 'halted' },
      {},
    ]);
    isBroken = false;
    await freshet.call('POST', '/api/migrations/retry');
    expect(states(await runner.migrate(list))).toEqual(['complete', 'complete']);
    expect(await freshet.request('POST', '/api/migrations/retry')).toMatchObject({ status: 409 });
  });

  test('it halts before it begins when the engine lacks the space', async () => {
    let bytes = 1e18;
    const large = migration({ ...inBatches(() => {}), spaceNeeded: async () => bytes });
    expect(await runner.migrate([large])).toMatchObject([
      {
        state: 'halted',
        startedAt: null,
        detail: expect.stringMatching(/needs 1,000,000,000,000 MB .* has [\d,]+ MB/),
      },
    ]);
    bytes = 1;
    await retry();
    expect(states(await runner.migrate([large]))).toEqual(['complete']);
  });

  test('a skipped one does nothing, holds up nothing, and does not count as finished', async () => {
    const never = () => Promise.reject(new Error('it ran'));
    const list = [
      migration({ migrate: never, skip: { reason: 'Not on this engine', when: async () => true } }),
      migration({ skip: { reason: 'Never', when: async () => false } }),
    ];
    expect(await migrationHasFinished(runner.engine, list[1].id)).toBe(false);
    expect(states(await runner.migrate(list))).toEqual(['skipped', 'complete']);
    await waitFor('the news', () => migrationHasFinished(runner.engine, list[1].id));
    expect(await migrationHasFinished(runner.engine, list[0].id)).toBe(false);
  });

  test('an obsolete one halts where it is still needed, and nowhere else', async () => {
    const obsolete = migration({ obsolete: { lastRelease: '1.4' } });
    expect(await runner.migrate([obsolete])).toMatchObject([
      { state: 'halted', detail: expect.stringContaining('Freshet 1.4') },
    ]);
    await setStamps(stampOfMeta({ migration: obsolete.id }));
    await runner.step([obsolete]);
    expect(await recordOf(obsolete)).toMatchObject({ state: 'complete' });
  });

  test('a plan counts, estimates and foresees, and changes nothing', async () => {
    const list = [
      migration({ ...removeFields('code', ['stem']), batch: { size: 4, delaySeconds: 10 } }),
      migration({ spaceNeeded: async () => 1e18, skip: { reason: 'No need', when: async () => true } }),
    ];
    expect((await planMigrations(runner.engine, list)).map(({ plan }) => plan)).toMatchObject([
      { documents: FILES, estimatedSeconds: 31, waitsForOlder: true, skips: null, halts: null },
      { documents: null, bytesNeeded: 1e18, skips: 'No need', halts: expect.stringContaining('MB') },
    ]);
    expect(await runner.records(list)).toEqual([]);
  });
});

describe('beside other things', () => {
  test('a backfill runs beside an older worker, and completes only after a pass without it', async () => {
    runner.alive = [''];
    const list = [
      migration(updateMappings(['code'], { late: { type: 'boolean' } })),
      migration(backfillField('code', 'late', () => true)),
    ];
    await runner.stepUntil(async () => (await recordOf(list[1]))?.detail?.includes('worker on old-host'), list);
    expect(states(await runner.records(list))).toEqual(['complete', 'running']);
    await push({ 'many/4.txt': 'written by the older release\n' });
    await freshet.idle();
    expect((await sources()).filter(({ late }) => !late)).toHaveLength(1);
    runner.alive = [list[1].id];
    await runner.migrate(list);
    expect((await sources()).filter(({ late }) => !late)).toEqual([]);
  });

  test('an index that is restored from before a migration gets it again', async () => {
    let runs = 0;
    const [earlier, later] = [migration({}), migration(inBatches(() => runs++))];
    await runner.migrate([earlier, later]);
    await ask('PUT', `${code}/_mapping`, { _meta: stampOfMeta({ migration: earlier.id }) });
    runs = 0;
    await runner.step([earlier, later]);
    expect(states(await runner.records([earlier, later]))).toEqual(['complete', 'pending']);
    await runner.migrate([earlier, later]);
    expect(runs).toBeGreaterThan(0);
  });

  test('of several runners, one at a time makes a batch, and none makes it twice', async () => {
    const alone = await openInstallationBefore();
    const cursors = [];
    const list = [
      migration(
        inBatches(async ({ cursor, engine }) => {
          cursors.push(cursor);
          await engine.client.cluster.health();
        }),
      ),
    ];
    const runners = allOf([1, 2, 3].map(() => startUpgrades({ ...alone, metrics: createMetrics() }, list)));
    await waitFor('the end', async () => (await alone.records(list))[0]?.state === 'complete').finally(runners.stop);
    expect(cursors).toEqual([null, '1', '2']);
  });

  test('a migration and a reindex wait for each other', async () => {
    const first = migration(inBatches(() => {}));
    await runner.stepUntil(async () => (await recordOf(first))?.cursor, [first]);
    expect((await freshet.request('POST', '/api/reindex')).body.detail).toContain(`${first.id} is running`);
    const list = [first, migration({})];
    await runner.migrate([first]);
    await freshet.call('POST', '/api/reindex');
    await runner.stepUntil(async () => (await recordOf(list[1]))?.detail?.includes('reindex to end'), list);
    // This release is older than the stamp that the test has put on the indices.
    expect((await freshet.call('GET', '/api/reindex')).error).toContain('needs a worker of the release');
    await freshet.call('POST', '/api/reindex/cancel');
    expect(states(await runner.migrate(list))).toEqual(['complete', 'complete']);
  });
});
