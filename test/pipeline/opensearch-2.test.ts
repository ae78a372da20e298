import { chmod, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startLocalEngine } from '@freshet/infra';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startFreshet } from '../support/freshet.ts';
import { addRepository } from '../support/installation.ts';
import { expectEqualToGit, pathsMatching } from '../support/judge.ts';

let directory;
let engine;
let freshet;

beforeAll(async () => {
  directory = await mkdtemp(join(tmpdir(), 'freshet-opensearch-2-'));
  await chmod(directory, 0o711);
  engine = await startLocalEngine({ directory, packages: ['opensearch=2.19.1', 'openjdk=21'] });
  freshet = await startFreshet({ environment: { ELASTICSEARCH_URL: engine.url } });
}, 600_000);

afterAll(async () => {
  await freshet?.stop();
  await engine?.stop();
  await rm(directory, { recursive: true, force: true });
});

test('the main job works on OpenSearch 2', async () => {
  expect((await (await fetch(engine.url)).json()).version.number).toMatch(/^2\./);
  const repository = await addRepository(freshet, { 'a.ts': 'const old = 1;\n', 'b.go': 'func Été() {}\n' });
  await repository.push({ 'a.ts': null, 'c.ts': 'export function parseHeader(x) {}\n' });
  await freshet.idle();
  await expectEqualToGit(freshet, repository.name, repository);
  expect(await pathsMatching(freshet, '"seHeader(x)"')).toEqual(['c.ts']);
  expect(await pathsMatching(freshet, 'éT lang:go')).toEqual(['b.go']);
  expect(await pathsMatching(freshet, '/func\\w* \\pL+\\(/ -old')).toEqual(['b.go', 'c.ts']);
  const { facets } = await freshet.call('GET', '/api/search?q=func&sort=repository');
  expect(facets.repository).toEqual([{ value: repository.name, count: 2 }]);
});
