// One "freshet up" that is never restarted. Each change is followed by a wait for idle alone, as a user would wait.
import { mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { startFreshet } from '@freshet/test/freshet';
import { createRepository } from '@freshet/test/git-repository';
import { addRepository } from '@freshet/test/installation';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { repositoriesOf, run } from '../forges/inspection.ts';

let folder;
let file;
let freshet;
let api;
let web;
let moved;

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'freshet-settings-'));
  file = join(folder, 'freshet.yaml');
  [api, web, moved] = await Promise.all([createRepository(), createRepository(), createRepository()]);
  await api.commit({ 'api.txt': 'needle\n', 'vendor/lib.txt': 'needle\n' });
  await web.commit({ 'web.txt': 'needle\n', 'web.min.js': 'needle\n' });
  await moved.commit({ 'moved.txt': 'needle\n' });
  // In a folder that has no file yet.
  freshet = await startFreshet({ within: ['env', '-C', folder] });
});

afterAll(async () => {
  await freshet?.stop();
  await Promise.all([api.remove(), web.remove(), moved.remove(), rm(folder, { recursive: true })]);
});

/** As an editor saves: the file is replaced by another. Gives the problems once Freshet is idle. */
async function save(settings) {
  await writeFile(`${file}~`, typeof settings === 'string' ? settings : stringify(settings));
  await rename(`${file}~`, file);
  return (await freshet.idle()).settingsProblems;
}
const found = async (token) =>
  (await freshet.search('needle', { token })).map(({ repository, path }) => `${repository}:${path}`).sort();
const reconciles = () => freshet.metric('freshet_reconciles_total');
const problem = (kind, text) => [{ kind, message: expect.stringMatching(text), hosts: [expect.any(String)] }];

test('"freshet edit" changes every setting, and new excludes reconcile that repository alone', async () => {
  const other = await addRepository(freshet, { 'gen/other.txt': 'needle\n' });
  expect((await run(freshet, 'add', api.path, '--name', 'one', '--exclude', 'api.*', '--wait')).code).toBe(0);
  expect(await found()).toEqual([`${other.name}:gen/other.txt`, 'one:vendor/lib.txt']);

  const before = await reconciles();
  const edited = await run(freshet, 'edit', 'one', '--exclude', 'vendor/', '--exclude', 'gen/', '--wait');
  expect(edited.stdout).toBe('Changed one\n  exclude  vendor/, gen/ (was api.*)\n');
  expect(await found()).toEqual([`${other.name}:gen/other.txt`, 'one:api.txt']);
  expect(await reconciles()).toBe(before + 1);

  const all = ['--name', 'two', '--url', web.path, '--visibility', 'public', '--archived', '--branch', 'dev'];
  expect(JSON.parse((await run(freshet, 'edit', 'one', ...all, '--no-exclude', '--json')).stdout)).toMatchObject({
    ...{ name: 'two', url: web.path, visibility: 'public', archived: true, branches: ['dev'], exclude: [] },
  });
  expect(await run(freshet, 'edit', 'two')).toMatchObject({ code: 2, stderr: expect.stringContaining('Say what') });
  await run(freshet, 'edit', 'two', '--no-archived', '--no-branch', '--name', 'acme/web');
  expect((await repositoriesOf(freshet))['acme/web']).toMatchObject({ archived: false, branches: [] });

  await other.git('tag', '1.0');
  await run(freshet, 'edit', other.name, '--tag', '*', '--wait');
  const { stderr } = await run(freshet, 'edit', other.name, '--tag', 'v*');
  expect(stderr).toContain('This takes 1 branch or tag out of the index, such as 1.0.');
});

describe('declared repositories', () => {
  const ids = async () => Object.fromEntries(Object.entries(await repositoriesOf(freshet)).map(([k, v]) => [k, v.id]));
  let known;

  test('a file that first appears adds one by a relative path, and takes over one that was added by hand', async () => {
    const byHand = (await ids())['acme/web'];
    const declared = { url: relative(folder, api.path), name: 'acme/api', visibility: 'public', exclude: 'vendor/' };
    expect(await save({ repositories: [declared, `${web.path}/.git`] })).toEqual([]);
    expect(await found()).toEqual(['acme/api:api.txt', 'acme/web:web.min.js', 'acme/web:web.txt']);
    expect(await found(null)).toEqual(['acme/api:api.txt']);
    known = await ids();
    expect(known['acme/web']).toBe(byHand);
  });

  test('are changed and removed only in the file', async () => {
    for (const args of [
      ['edit', 'acme/web', '--visibility', 'public'],
      ['remove', 'acme/web'],
    ]) {
      const { code, stderr } = await run(freshet, ...args);
      expect([code, stderr]).toEqual([2, expect.stringContaining('declared under "repositories" in freshet.yaml')]);
    }
    expect((await run(freshet, 'repos')).stdout).toMatch(/acme\/web +private, declared/);
  });

  test('two swap their names while the indexing rules change', async () => {
    const repositories = [
      { url: api.path, name: 'acme/web' },
      { url: web.path, name: 'acme/api', visibility: 'public' },
    ];
    expect(await save({ repositories, indexing: { exclude: ['*.min.js'] } })).toEqual([]);
    expect(await found()).toEqual(['acme/api:web.txt', 'acme/web:api.txt', 'acme/web:vendor/lib.txt']);
    expect(await ids()).toEqual({ 'acme/api': known['acme/web'], 'acme/web': known['acme/api'] });
  });

  test('a name that is taken is reported, holds up nothing else, and is given once it is free', async () => {
    const { id, name } = await addRepository(freshet, {});
    expect(await save({ repositories: [{ url: web.path, name }] })).toEqual(problem('repository', /has the name/));
    expect([await found(), await found(null)]).toEqual([['acme/api:web.min.js', 'acme/api:web.txt'], []]);
    await freshet.call('DELETE', `/api/repositories/${id}`);
    await expect.poll(ids, { timeout: 60_000 }).toEqual({ [name]: known['acme/web'] });
  });

  test('one that is put back has its id again, and one that has moved keeps it', async () => {
    const [name] = Object.keys(await ids());
    expect(
      await save({
        repositories: [
          { url: api.path, name: 'acme/api' },
          { url: moved.path, name },
        ],
      }),
    ).toEqual([]);
    expect(await ids()).toEqual({ 'acme/api': known['acme/api'], [name]: known['acme/web'] });
    expect(await found()).toEqual(['acme/api:api.txt', 'acme/api:vendor/lib.txt', `${name}:moved.txt`]);
  });
});

describe('a file that cannot be used', () => {
  let good;
  let before;
  beforeAll(async () => {
    [good, before] = [await readFile(file, 'utf8'), await found()];
  });

  test('is reported everywhere with its line, and the old settings stay', async () => {
    const cause = /line 2: repositories\[0\].url carries a password/;
    expect(await save('repositories:\n  - url: https://me:hunter2@127.0.0.1/a\n')).toEqual(problem('refused', cause));
    const [status, doctor] = await Promise.all([run(freshet, 'status'), run(freshet, 'doctor', '--timeout', '60')]);
    for (const text of [status.stdout, doctor.stdout, freshet.output()]) {
      expect(text).toMatch(cause);
      expect(text).not.toContain('hunter2');
    }
    expect(doctor.code).toBe(1);
    await freshet.untilMetric(1, 'freshet_settings_problems', 'refused');
    expect(await found()).toEqual(before);
  });

  test.each([
    ['empty', '', 'refused', /is empty/],
    ['without its list', 'repositories: # to come\n', 'repository', /are kept \(2\)/],
    [
      'with a CA that is missing',
      'connections: [{name: a, forge: gitea, url: "http://127.0.0.1:1", caFile: no.pem}]',
      'refused',
      /caFile/,
    ],
  ])('loses nothing when it is %s', async (_, text, kind, message) => {
    expect(await save(text)).toEqual(expect.arrayContaining(problem(kind, message)));
    expect(await found()).toEqual(before);
  });

  test('once mended, names the changes that need a restart', async () => {
    expect(await save(`${good}access: {anonymous: false}\nsync: {pollSeconds: 9}\n`)).toEqual(
      problem('restart', /restart is needed for the change of sync.pollSeconds, access.anonymous\./),
    );
    expect(await freshet.metric('freshet_settings_problems', 'refused')).toBe(0);
  });
});
