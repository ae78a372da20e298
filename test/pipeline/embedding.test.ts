import { writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { semanticSettings } from '@freshet/core';
import { createEngine } from '@freshet/engine';
import { nearestChunks, vectorsAlias } from '@freshet/semantic';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { sweepVectors } from '../../packages/semantic/src/embed-files.ts';
import { askEngine, runCommand, statusWhen, untilFound } from '../faults/client.ts';
import { startFreshet } from '../support/freshet.ts';
import { addRepository } from '../support/installation.ts';
import { engineUrl, indicesOf, testConfig } from '../support/services.ts';
import { expectVectorsEqualToGit, startMockModel, storedChunks, untilEmbedded, vectorOf } from '../support/vectors.ts';
import { waitFor } from '../support/wait.ts';

let freshet;
let model;
let engine;
let semantic;

async function configure(changes) {
  const given = changes && { url: model.url, model: 'mock-64', requestsPerMinute: 60_000, ...changes };
  semantic = given && semanticSettings.parse(given);
  const reloads = () => freshet.metric('freshet_settings_reloads_total', 'accepted');
  const before = await reloads();
  await writeFile(join(dirname(freshet.dataDir), 'freshet.yaml'), JSON.stringify({ semantic: given }));
  await waitFor('the reload', async () => (await reloads()) > before);
}

beforeAll(async () => {
  [freshet, model] = await Promise.all([startFreshet(), startMockModel()]);
  engine = createEngine({ ...testConfig(), prefix: freshet.prefix });
});
afterEach(() => {
  model.before = undefined;
  model.take();
});
afterAll(() => Promise.all([freshet.stop(), model.stop(), engine.client.close()]));

const chunksIn = ({ id }) => storedChunks(engineUrl(), freshet.prefix, id);
const expectEqual = (repository) =>
  expectVectorsEqualToGit(engineUrl(), freshet.prefix, { id: repository.id, repository });
const vectorIndices = async () => (await indicesOf(freshet.prefix)).filter((name) => name.includes('-vectors-'));
const firstLines = () => model.take().map((text) => text.split('\n')[0]);
const cosine = (a, b) =>
  a.reduce((sum, value, index) => sum + value * b[index], 0) / Math.hypot(...a) / Math.hypot(...b);

const uploads = (pause, head = '') => `${head}class Uploader:
    """Sends files."""

    def send(self, file):
        return post(file)

    # Tries again.
    def retry(self, file):
        sleep(${pause})
        return self.send(file)
`;

test("is off until it is set, and then embeds the default branch's source and prose", async () => {
  const repository = await addRepository(
    freshet,
    {
      'up.py': uploads(1),
      'guide.md': '# Install\n\nRun it.\n\n# Use\n\nAsk it.\n',
      'empty.txt': '',
      'vendor/lib.py': 'def vendored(): pass\n',
      'api.pb.go': 'package generated\n',
      'app.min.js': 'function minified() {}\n',
      'data.json': JSON.stringify(Array(500).fill('minified')),
      'image.bin': 'binary\0\0\x01',
    },
    { branches: ['*'] },
  );
  await repository.git('checkout', '-qb', 'side');
  await repository.commit({ 'side.py': 'def elsewhere(): pass\n' });
  await repository.git('checkout', '-q', '-');
  await freshet.deliver(repository.name);
  expect(await freshet.idle()).toMatchObject({ pending: { embedding: 0 }, semantic: null });
  expect([await vectorIndices(), model.take()]).toEqual([[], []]);

  await configure({});
  expect((await untilEmbedded(freshet)).semantic).toEqual({ model: 'mock-64', files: 4, error: null });
  const chunks = await chunksIn(repository);
  expect(chunks.map((one) => [one.path, one.start_line, one.end_line, one.container, one.name])).toEqual([
    ['guide.md', 1, 3, null, null],
    ['guide.md', 5, 7, null, null],
    ['up.py', 1, 2, null, 'Uploader'],
    ['up.py', 4, 5, 'Uploader', 'send'],
    ['up.py', 7, 10, 'Uploader', 'retry'],
  ]);
  const texts = model.take();
  expect(texts).toHaveLength(5);
  await freshet.untilMetric(5, 'freshet_embedding_chunks_total', 'embedded');

  const nearest = (filter) =>
    nearestChunks(engine, semantic, { vector: vectorOf('Tries again sleep', 'mock-64'), k: 1, filter });
  expect(await nearest({ term: { repository_id: repository.id } })).toMatchObject([{ name: 'retry', startLine: 7 }]);
  expect(await nearest({ term: { language: 'Markdown' } })).toMatchObject([{ name: null }]);

  // An engine that quantises would be off, by an amount that depends on other repositories' vectors.
  const vector = vectorOf('Sends files again', 'mock-64');
  const scores = texts.map((text) => (1 + cosine(vector, vectorOf(text, 'mock-64'))) / 2).sort((a, b) => b - a);
  const all = await nearestChunks(engine, semantic, { vector, k: 5, filter: { match_all: {} } });
  expect(all.map(({ score }) => score)).toEqual(scores.map((score) => expect.closeTo(score, 5)));
});

test('an edit to one function costs one embedding, and a revert, a reconcile and a reindex none', async () => {
  const repository = await addRepository(freshet, { 'edited.py': uploads(1), 'gone.py': 'def gone(): pass\n' });
  await untilEmbedded(freshet);
  model.take();

  await repository.push({ 'edited.py': uploads(2, '\n\n'), 'gone.py': null });
  await untilEmbedded(freshet);
  expect(firstLines()).toEqual(['edited.py Uploader.retry']);
  expect((await chunksIn(repository)).map(({ start_line }) => start_line)).toEqual([3, 6, 9]);
  await expectEqual(repository);

  await repository.push({ 'edited.py': uploads(1) });
  await freshet.call('POST', '/api/backfill', { force: true });
  await freshet.idle();
  await freshet.call('POST', '/api/reindex');
  await waitFor('the reindex', async () => (await freshet.call('GET', '/api/reindex')).state === 'complete');
  await untilEmbedded(freshet);
  await expectEqual(repository);
  expect(model.take()).toEqual([]);

  const sweep = () => sweepVectors(engine, vectorsAlias(engine, semantic), Date.now());
  expect(await sweep()).toBeGreaterThanOrEqual(2);
  await repository.push({ 'edited.py': uploads(2) });
  await untilEmbedded(freshet);
  expect(firstLines()).toEqual(['edited.py Uploader.retry']);

  await freshet.call('DELETE', `/api/repositories/${repository.id}`);
  await untilEmbedded(freshet);
  expect(await chunksIn(repository)).toEqual([]);
});

test('a model that hangs, fails or refuses a file delays neither text nor the other files', async () => {
  const repository = await addRepository(freshet, { 'a.txt': 'first words\n' });
  await untilEmbedded(freshet);
  let answer;
  model.before = () => new Promise((resolve) => (answer = resolve));
  await repository.push({ 'a.txt': 'second words\n', 'b.txt': 'poison\n', 'c.txt': 'harmless\n' });
  expect((await freshet.call('GET', '/api/status')).pending.embedding).toBeGreaterThan(0);
  await waitFor('the model to be asked', () => answer);
  await repository.push({ 'd.txt': 'meanwhile\n' });
  await untilFound(freshet, 'meanwhile');
  expect((await freshet.idle()).pending.embedding).toBeGreaterThanOrEqual(3);

  model.before = (texts) => (texts.some((text) => text.includes('poison')) ? 400 : undefined);
  answer(500);
  await statusWhen(
    freshet,
    'one file to be left',
    ({ pending, semantic }) => pending.embedding === 1 && semantic.error,
  );
  expect((await chunksIn(repository)).map(({ path }) => path)).toEqual(['a.txt', 'c.txt', 'd.txt']);
  const [status, verify] = await Promise.all([runCommand(freshet, 'status'), runCommand(freshet, 'verify')]);
  expect(status.stdout).toMatch(/To embed +1 file, with mock-64.*Embedding fails.*answered 400/s);
  expect(verify).toEqual({ code: 0, stdout: expect.stringContaining('1 file yet to be embedded') });
  expect(await freshet.metric('freshet_embedding_failures_total')).toBeGreaterThan(1);
  await freshet.untilMetric(1, 'freshet_embedding_pending_files');

  model.before = undefined;
  await repository.push({ 'd.txt': null });
  expect((await untilEmbedded(freshet)).semantic.error).toBeNull();
  await expectEqual(repository);
});

test('a lost chunk comes back without the model, and a lost index with it', async () => {
  const repository = await addRepository(freshet, { 'lost.py': uploads(1) });
  await untilEmbedded(freshet);
  const before = await chunksIn(repository);
  model.take();
  await askEngine(engineUrl(), 'DELETE', `${vectorsAlias(engine, semantic)}/_doc/${before[1].id}?refresh`);
  await untilEmbedded(freshet);
  expect([await chunksIn(repository), model.take()]).toEqual([before, []]);

  await askEngine(engineUrl(), 'DELETE', String(await vectorIndices()));
  await untilEmbedded(freshet);
  expect([await chunksIn(repository), model.take().length]).toEqual([before, 3]);
});

test('another model is built beside the last, even while that hangs, and then takes its place', async () => {
  const kept = await addRepository(freshet, { 'kept.txt': 'some words\n' }, { name: 'open/kept' });
  const dropped = await addRepository(freshet, { 'dropped.txt': 'other words\n' });
  await untilEmbedded(freshet);
  model.take();
  let hangs = false;
  model.before = (_, name) => (name === 'mock-64' ? new Promise(() => (hangs = true)) : undefined);
  await kept.push({ 'more.txt': 'more words\n' });
  await waitFor('the model to be asked', () => hangs);

  await configure({ model: 'mock-8', repositories: 'open/*' });
  await untilEmbedded(freshet);
  expect(firstLines().sort()).toEqual(['kept.txt', 'more.txt']);
  await waitFor('the last index to go', async () => (await vectorIndices()).length === 1);
  await expectEqual(kept);
  expect(await chunksIn(dropped)).toEqual([]);
  const request = { vector: vectorOf('more', 'mock-8'), k: 5, filter: { match_all: {} } };
  expect(await nearestChunks(engine, semantic, request)).toHaveLength(2);
  await expect(nearestChunks(engine, semantic, { ...request, vector: [1, 0] })).rejects.toThrow('it gave 8 before');

  await configure(undefined);
  expect(await freshet.idle()).toMatchObject({ pending: { embedding: 0 }, semantic: null, settingsProblems: [] });
});
