import { cp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { createCertificate, startGitServer } from '@freshet/test/git-http';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { createHttpHeads } from './http-heads.ts';
import { temporaryFolder, temporaryMirrors, temporaryRepository } from './mirrors.fixture.ts';
import { createProcesses } from './processes.ts';

afterEach(() => vi.unstubAllEnvs());

async function serve({ tls, ...options } = {}) {
  for (const name of Object.keys(process.env)) if (/_proxy$|^GIT_SSL_/i.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv('GIT_CONFIG_GLOBAL', '/dev/null');
  vi.stubEnv('GIT_CONFIG_NOSYSTEM', '1');
  const repository = await temporaryRepository(options);
  const server = await startGitServer({ 'a.git': repository.path }, tls);
  onTestFinished(() => server.stop());
  return { repository, server, url: `${server.url}/a.git`, heads: createHttpHeads(createProcesses(60)) };
}

test.each(['sha1', 'sha256'])('it lists what git lists, in %s', async (objectFormat) => {
  const { repository, url, heads } = await serve({ objectFormat });
  const { mirrors } = await temporaryMirrors();
  const changes = [
    ['status'],
    ['commit', '--allow-empty', '-m', 'First'],
    ['branch', 'release/été'],
    ['tag', 'v1'],
    ['checkout', '--detach'],
    ['checkout', 'release/été'],
    ['checkout', '--orphan', 'unborn'],
  ];
  for (const change of changes) {
    await repository.git(...change);
    for (const globs of [[], ['release/*']])
      expect(await heads({ url }, globs), change.join(' ')).toEqual(
        await mirrors.listRemote({ url: repository.path }, globs),
      );
  }
});

test('it sends the token, trusts the given authority alone, and names a denial', async () => {
  const certificate = await createCertificate(await temporaryFolder());
  const { repository, server, url, heads } = await serve({ tls: certificate });
  const commit = await repository.commit({});
  server.authorization = 'Basic c2VjcmV0';
  const remote = { url, caFile: certificate.caFile, authorization: server.authorization };
  expect(await heads({ ...remote, caFile: undefined }, [])).toBeNull();
  expect(server.requests).toEqual([]);
  expect(await heads(remote, [])).toEqual({ default: { branch: 'main', commit }, branches: {} });
  await expect(heads({ ...remote, authorization: 'Basic eA==' }, [])).rejects.toMatchObject({ kind: 'refused' });
  await expect(heads({ ...remote, url: `${url}x` }, [])).rejects.toMatchObject({ kind: 'not-found' });
  server.intercept = (_, response) => !!response.end('001e# service=git-upload-pack\n0000');
  await expect(heads(remote, [])).rejects.toMatchObject({ kind: 'not-found' });
});

test.each([
  ['an old protocol', (server) => Object.assign(server, { oldProtocol: true })],
  ['a wish for credentials', (server) => Object.assign(server, { authorization: 'Basic eA==' })],
  ['a web page', (server) => Object.assign(server, { intercept: (_, response) => !!response.end('<html>') })],
])('after %s, the remote is left to git', async (_, change) => {
  const { server, url, heads } = await serve();
  change(server);
  expect([await heads({ url }, []), await heads({ url }, [])]).toEqual([null, null]);
  expect(server.requests).toHaveLength(1);
});

test('a remote is greeted once, and again when it stops answering in the same way', async () => {
  const { repository, server, url, heads } = await serve();
  const remote = { url, isolated: true };
  const poll = async () => {
    server.requests.length = 0;
    return [(await heads(remote, []))?.default?.commit, server.requests.length];
  };
  const first = await repository.commit({ a: '1' });
  expect(await poll()).toEqual([first, 2]);
  const second = await repository.commit({ a: '2' });
  expect(await poll()).toEqual([second, 1]);

  const other = await temporaryRepository({ objectFormat: 'sha256' });
  const third = await other.commit({ a: '3' });
  await rm(join(repository.path, '.git'), { recursive: true });
  await cp(join(other.path, '.git'), join(repository.path, '.git'), { recursive: true });
  expect(await poll()).toEqual([third, 3]);
  expect(await poll()).toEqual([third, 1]);

  server.authorization = 'Basic eA==';
  await expect(poll()).rejects.toMatchObject({ kind: 'refused' });
});

test('a listing that breaks off is not taken for an empty repository', async () => {
  const { server, url, heads } = await serve();
  server.intercept = ({ method }, response) => method === 'POST' && !!response.end();
  expect(await heads({ url }, [])).toBeNull();
});

test("it makes no request where a proxy or the user's configuration would steer git", async () => {
  const { server, url, heads } = await serve();
  expect(await heads({ url, isolated: true, proxy: server.url }, [])).toBeNull();
  vi.stubEnv('GIT_CONFIG_COUNT', '1');
  vi.stubEnv('GIT_CONFIG_KEY_0', 'url./srv/git/.insteadOf');
  vi.stubEnv('GIT_CONFIG_VALUE_0', server.url);
  expect(await heads({ url }, [])).toBeNull();
  vi.stubEnv('http_proxy', server.url);
  expect(await createHttpHeads(createProcesses(60))({ url, isolated: true }, [])).toBeNull();
  expect(server.requests).toEqual([]);
});
