import { readdirSync, readFileSync } from 'node:fs';
import { definitionsOf, lacksSymbols, PARSER_VERSION } from '@freshet/documents';
import { type Json, startFreshet, type TestFreshet } from '@freshet/test/freshet';
import { addRepository } from '@freshet/test/installation';
import { expectEqualToGit, pathsMatching } from '@freshet/test/judge';
import { engineUrl } from '@freshet/test/services';
import { waitFor } from '@freshet/test/wait';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { cpuSeconds } from '../bench/clock.ts';

let freshet: TestFreshet;

beforeAll(async () => {
  freshet = await startFreshet();
});
afterAll(() => freshet.stop());

async function engine(method: string, path: string, body: object): Promise<Json> {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(`${engineUrl()}/${freshet.prefix}-${path}`, {
    method,
    headers,
    body: JSON.stringify(body),
  });
  expect(response.ok).toBe(true);
  return response.json();
}

async function stored(path: string, index = 'code'): Promise<Json> {
  const query = { bool: { filter: { term: { path } }, must_not: { term: { deleted: true } } } };
  return (await engine('POST', `${index}/_search`, { query, version: true })).hits.hits[0];
}

async function namesIn(path: string, index?: string): Promise<string[]> {
  return definitionsOf((await stored(path, index))?._source ?? {}).map(({ name }) => name);
}

/** The parser's processes among this Freshet's children. */
function parsers(): number[] {
  const tasks = `/proc/${freshet.process.pid}/task`;
  const read = (file: string): string => {
    try {
      return readFileSync(file, 'utf8');
    } catch {
      return '';
    }
  };
  const children = readdirSync(tasks).flatMap((task) => read(`${tasks}/${task}/children`).split(' '));
  return children.filter((pid) => pid && read(`/proc/${pid}/cmdline`).includes('parse.process.js')).map(Number);
}

test("a backfill's files get their symbols before it is idle, and a push while their parser is frozen", async () => {
  const repository = await addRepository(freshet, { 'a.py': 'def first(): pass\n', 'a.txt': 'def text(): pass\n' });
  expect([await namesIn('a.py'), await namesIn('a.txt')]).toEqual([['first'], []]);

  const [frozen = 0, ...others] = parsers();
  expect([frozen > 0, others]).toEqual([true, []]);
  process.kill(frozen, 'SIGSTOP');
  await freshet.call('POST', '/api/backfill', { force: true });
  await waitFor(
    'a file to wait for the parser',
    async () => (await freshet.call('GET', '/api/status')).pending.symbols === 1,
  );
  expect(await pathsMatching(freshet, 'first')).toEqual(['a.py']);

  // The second is too long for a push to wait for.
  await repository.push({
    'b.go': 'package b\nfunc Short() {}\n',
    'c.go': `package c\n${'//\n'.repeat(20_000)}func Long() {}\n`,
  });
  await waitFor(
    'the symbols of the push',
    async () => (await namesIn('c.go')).length * (await namesIn('b.go')).length > 0,
  );
  expect([await namesIn('b.go'), await namesIn('c.go')]).toEqual([
    ['b', 'Short'],
    ['c', 'Long'],
  ]);
  expect(await freshet.call('GET', '/api/status')).toMatchObject({ idle: false });

  process.kill(frozen, 'SIGKILL');
  await freshet.idle();
  expect(await namesIn('a.py')).toEqual(['first']);
  await expectEqualToGit(freshet, repository.name, repository);
});

test('a file that crashes the parser and then hangs it is found as text, and holds up no other', async () => {
  const repository = await addRepository(freshet, { 'readme.txt': 'none\n' });
  const spentBefore = new Map(parsers().map((pid) => [pid, cpuSeconds(pid)]));
  // The grammar reads to the end of the comments from each of them, which takes it minutes.
  await repository.push({ 'fatal.py': `def needle():\n${' #\n'.repeat(40_000)} pass\n` });
  let crashed = 0;
  for (const signal of ['SIGSEGV', 'SIGSTOP']) {
    const isAtIt = (pid: number): boolean => pid !== crashed && cpuSeconds(pid) - (spentBefore.get(pid) ?? 0) > 0.5;
    crashed = await waitFor('the parser to be in the middle of it', () => parsers().find(isAtIt));
    process.kill(crashed, signal);
  }
  await repository.push({ 'next.py': 'def after(): pass\n' });
  await waitFor('the next push', async () => (await pathsMatching(freshet, 'after')).length > 0);
  expect(await pathsMatching(freshet, 'needle')).toEqual(['fatal.py']);

  await freshet.idle();
  expect(lacksSymbols((await stored('fatal.py'))._source)).toBe('failed');
  expect(await namesIn('next.py')).toEqual(['after']);
  await freshet.untilMetric(1, 'freshet_parsed_files_total', 'failed');
  expect(parsers()).not.toContain(crashed);
});

test("an earlier parser's symbols are replaced under the same version, and a later one's stay", async () => {
  await addRepository(freshet, { 'old.rb': 'class Now; end\n', 'new.rb': 'class Now; end\n' });
  const { _version } = await stored('old.rb');
  for (const [path, step] of [
    ['old.rb', -1],
    ['new.rb', 1],
  ] as const) {
    const { _id, _routing, _source } = await stored(path);
    const symbols = {
      parser_version: PARSER_VERSION + step,
      parser_problem: 'failed',
      definitions: 'Then class 1 6 0 ',
    };
    const query = `routing=${_routing}&version=${_version}&version_type=external_gte`;
    await engine('PUT', `code/_doc/${_id}?${query}`, { ..._source, ...symbols });
  }
  await freshet.idle();
  expect([await namesIn('old.rb'), await namesIn('new.rb')]).toEqual([['Now'], ['Then']]);
  const after = await stored('old.rb');
  expect([after._version, lacksSymbols(after._source)]).toEqual([_version, null]);
});

test('a sent document gets its symbols', async () => {
  const place = { owner: 'sent', repository: 'code', path: 'src/Sent.cs', filename: 'Sent.cs' };
  const facts = {
    id: '1',
    commitHash: 'abc',
    permalink: 'https://example.com/',
    latestCommitDate: '2026-01-01T00:00:00Z',
  };
  await freshet.call('POST', '/index-documents', [
    { ...place, ...facts, content: 'class Sent {\r\n  void Run() {}\r\n}' },
  ]);
  await freshet.idle();
  expect(await namesIn(place.path, 'documents')).toEqual(['Sent', 'Run']);
  expect(await freshet.call('POST', '/delete-all-documents')).toEqual({ deleted: 1 });
});

test('a file of the first release gets its spellings from its stored text, and is found exactly meanwhile', async () => {
  await addRepository(freshet, { 'notes/Old.txt': 'an OldWord at 0xfade\n' });
  const { _id, _routing, _version, _source } = await stored('notes/Old.txt');
  expect(_source).toMatchObject({ is_spelled: true, top_folder: 'notes', longest_line: 20 });
  const { is_spelled, spellings, path_spellings, path_words, top_folder, longest_line, ...old } = _source;
  async function expectExact() {
    const found = ['dWord case:yes', 'dword case:yes', '/\\boldword\\b/', '/\\bxfade\\b/', '/oldw.*fade/'].map(
      async (q) => (await freshet.search(q)).length,
    );
    expect(await Promise.all(found)).toEqual([1, 0, 1, 0, 1]);
    expect((await freshet.call('GET', '/api/search?q=oldword')).facets.folder).toEqual([{ value: 'notes', count: 1 }]);
  }
  await freshet.call('POST', '/api/pause');
  const query = `routing=${_routing}&version=${_version}&version_type=external_gte&refresh=true`;
  await engine('PUT', `code/_doc/${_id}?${query}`, { ...old, words: 'an oldword at xfade' });
  await expectExact();
  await freshet.call('POST', '/api/resume');
  await freshet.idle();
  expect(await stored('notes/Old.txt')).toMatchObject({ _version, _source });
  await expectExact();
});

test('replaced files are merged away, though nothing more is written', async () => {
  const index = `${engineUrl()}/${freshet.prefix}-code`;
  const deleted = async () => (await (await fetch(`${index}/_stats/docs`)).json())._all.primaries.docs.deleted;
  // Or the engine would keep what it has just replaced for half a minute, and would merge so small an index itself.
  await engine('PUT', 'code/_settings', {
    'soft_deletes.retention_lease.period': '0ms',
    'merge.policy.deletes_pct_allowed': 50,
  });
  const files = (text, count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`many/${n}.txt`, text]));
  const repository = await addRepository(freshet, files('first', 900));
  await repository.push(files('second', 300));
  await freshet.idle();
  await waitFor('the merge to be asked for', () => freshet.output().includes('merging replaced files away'));
  await waitFor('the replaced files to go', async () => (await deleted()) < 200);
  expect(await freshet.search('second path:many/')).toHaveLength(300);
});
