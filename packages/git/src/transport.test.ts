import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { type AddressInfo, createServer } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { type Certificate, createCertificate, startGitServer } from '@freshet/test/git-http';
import { waitFor } from '@freshet/test/wait';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { listFiles } from './mirror-folder.ts';
import { temporaryFolder, temporaryMirrors, temporaryRepository } from './mirrors.fixture.ts';

const TOKEN = 'not-a-real-token';
const CREDENTIALS = Buffer.from(`git:${TOKEN}`).toString('base64');
const AUTHORIZATION = `Basic ${CREDENTIALS}`;

afterEach(() => vi.unstubAllEnvs());

async function serve(tls?: Certificate) {
  const repository = await temporaryRepository();
  const commit = await repository.commit({ a: '1' });
  const server = await startGitServer({ 'a.git': repository.path }, tls);
  onTestFinished(() => server.stop());
  return { repository, commit, server, url: `${server.url}/a.git` };
}

test.each([false, true])('a push over http takes one listing (old protocol: %s)', async (oldProtocol) => {
  const { repository, server, url } = await serve();
  server.oldProtocol = oldProtocol;
  const { mirror } = await temporaryMirrors();
  await mirror.fetch({ url }, []);
  const commit = await repository.commit({ a: '2' });
  server.requests.length = 0;
  expect((await mirror.fetch({ url }, [])).default).toEqual({ branch: 'main', commit });
  expect(server.requests.filter((request) => request.url.includes('/info/refs'))).toHaveLength(1);
  expect(await mirror.hasCommit(commit)).toBe(true);
});

test('a branch that moves between the listing and the download is listed again', async () => {
  const { repository, server, url } = await serve();
  server.oldProtocol = true;
  server.intercept = async () => {
    if (server.requests.length === 2) await repository.git('commit', '--amend', '-m', 'Moved');
    return false;
  };
  const { mirror } = await temporaryMirrors();
  expect((await mirror.fetch({ url }, [])).default?.commit).toBe(await repository.head());
});

test('a token reaches the server, and no argument, mirror or error', async () => {
  const { commit, server, url } = await serve();
  const { mirror, mirrorPath } = await temporaryMirrors();
  const remote = { url, authorization: AUTHORIZATION };
  server.authorization = AUTHORIZATION;
  let seen = '';
  server.intercept = () => {
    const lines = execFileSync('ps', ['-eww', '-o', 'args'], { encoding: 'utf8' }).split('\n');
    seen += lines.filter((line) => line.includes(url)).join('\n');
    return false;
  };
  await expect(mirror.fetch({ url }, [])).rejects.toMatchObject({ kind: 'refused' });
  expect((await mirror.fetch(remote, [])).default?.commit).toBe(commit);
  for (const { path } of await listFiles(mirrorPath)) seen += await readFile(path, 'latin1');
  server.intercept = (_, response) =>
    !!response.writeHead(403, { 'content-type': 'text/plain' }).end(`${TOKEN} ${CREDENTIALS} expired`);
  seen += await mirror.fetch(remote, []).catch((error) => error.stack);
  expect(seen).toMatch(/git fetch.*\*\*\* expired/s);
  expect(seen).not.toMatch(new RegExp(`${TOKEN}|${CREDENTIALS}`));
});

test('a redirect is followed for a plain URL, and never with a token', async () => {
  const [old, moved] = [await serve(), await serve()];
  old.server.intercept = (request, response) =>
    !!response.writeHead(301, { location: moved.server.url + request.url }).end();
  const { mirror } = await temporaryMirrors();
  for (const identity of [{ authorization: AUTHORIZATION }, { isolated: true }]) {
    await expect(mirror.fetch({ url: old.url, ...identity }, [])).rejects.toMatchObject({ kind: 'not-found' });
  }
  expect(moved.server.requests).toEqual([]);
  expect((await mirror.fetch({ url: old.url }, [])).default?.commit).toBe(moved.commit);
});

test.each([
  ['.netrc', `machine 127.0.0.1 login git password ${TOKEN}\n`],
  ['.gitconfig', `[credential]\nhelper = "!printf 'username=git\\\\npassword=${TOKEN}\\\\n' #"\n`],
])("credentials in the user's %s serve a plain URL, but not an isolated one", async (file, content) => {
  const { commit, server, url } = await serve();
  server.authorization = AUTHORIZATION;
  const home = await temporaryFolder();
  await writeFile(join(home, file), content);
  vi.stubEnv('HOME', home);
  vi.stubEnv('GIT_CONFIG_GLOBAL', undefined);
  const { mirrors } = await temporaryMirrors();
  expect((await mirrors.listRemote({ url }, [])).default?.commit).toBe(commit);
  await expect(mirrors.listRemote({ url, isolated: true }, [])).rejects.toMatchObject({ kind: 'refused' });
});

test('each way of failing has its kind, and leaves the mirror as it was', async () => {
  const { commit, server, url } = await serve();
  const { mirror, mirrors } = await temporaryMirrors();
  await mirror.fetch({ url }, []);
  const advertisement = { 'content-type': 'application/x-git-upload-pack-advertisement' };
  const failures: [kind: string, answer: (response: ServerResponse) => unknown][] = [
    ['refused', (response) => response.writeHead(403).end()],
    ['refused', (response) => response.writeHead(302, { location: '/login' }).end()],
    ['not-found', (response) => response.writeHead(404).end()],
    ['not-found', (response) => response.writeHead(200, advertisement).end('001e# service=git-upload-pack\n0000')],
    ['unreachable', (response) => response.writeHead(503).end()],
    ['unreachable', (response) => response.destroy()],
    [
      'unreachable',
      (response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<p>Be right back</p>\n'),
    ],
    ['unreachable', (response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<p>Be right back</p>')],
    ['unreachable', (response) => response.writeHead(200).end()],
  ];
  for (const [kind, answer] of failures) {
    server.intercept = (_, response) => !!answer(response);
    const remote = { url, isolated: true };
    await expect(mirror.fetch(remote, []), String(answer)).rejects.toMatchObject({ name: 'RemoteError', kind });
    await expect(mirrors.listRemote(remote, []), String(answer)).rejects.toMatchObject({ name: 'RemoteError', kind });
  }
  expect((await mirror.files(commit)).size).toBe(1);
});

test('a hung remote is cut off by the time limit, and by closing', async () => {
  const { server, url } = await serve();
  const hanging: ServerResponse[] = [];
  server.intercept = (_, response) => hanging.push(response) > 0;
  const impatient = await temporaryMirrors({ timeoutSeconds: 1 });
  await expect(impatient.mirror.fetch({ url }, [])).rejects.toThrow(/Could not fetch from .* ran out of time/);

  const { mirror, mirrors } = await temporaryMirrors();
  const before = hanging.length;
  const outcome = mirror.fetch({ url }, []).catch((error) => error);
  await waitFor('the request', () => hanging.length > before);
  await mirrors.close();
  expect(await outcome).toMatchObject({ name: 'MirrorError' });
  await waitFor("git's helpers to end", () => hanging.every((response) => response.destroyed));
});

test("a stuck fetch holds up neither an urgent one nor another worker's", async () => {
  const { commit, server, url } = await serve();
  const { mirrors, directory } = await temporaryMirrors({ fetchesPerHost: 2 });
  const fetch = (key: string, urgent = false) => mirrors.use(key, (mirror) => mirror.fetch({ url }, [], { urgent }));
  await fetch('one');
  const { promise: thawed, resolve: thaw } = withResolvers();
  server.requests.length = 0;
  server.intercept = () => thawed.then(() => false);
  const stuck = [fetch('one'), fetch('two')];
  await waitFor('the first fetch', () => server.requests.length > 0);
  server.intercept = undefined;

  expect((await fetch('three', true)).default?.commit).toBe(commit);
  const other = await temporaryMirrors({}, directory);
  expect((await other.mirror.fetch({ url }, [])).default?.commit).toBe(commit);
  expect((await mirrors.keys()).sort()).toEqual(['one', 'three']);
  await other.mirrors.remove('one');
  thaw();
  await Promise.all(stuck);
  expect((await other.mirror.files(commit)).size).toBe(1);
});

function withResolvers() {
  let resolve = () => {};
  const promise = new Promise<void>((done) => {
    resolve = done;
  });
  return { promise, resolve };
}

test("https trusts the remote's authority before the settings'", async () => {
  const [right, wrong] = [
    await createCertificate(await temporaryFolder()),
    await createCertificate(await temporaryFolder()),
  ];
  const { commit, url } = await serve(right);
  const { mirror } = await temporaryMirrors({ caFile: wrong.caFile });
  await expect(mirror.fetch({ url }, [])).rejects.toThrow(/certificate.*set caFile/);
  expect((await mirror.fetch({ url, caFile: right.caFile }, [])).default?.commit).toBe(commit);
  const trusting = await temporaryMirrors({ caFile: right.caFile });
  expect((await trusting.mirrors.listRemote({ url }, [])).default?.commit).toBe(commit);
});

test('a proxy carries the requests', async () => {
  const [origin, proxy] = [await serve(), await serve()];
  for (const name of ['no_proxy', 'NO_PROXY']) vi.stubEnv(name, undefined);
  const { mirror } = await temporaryMirrors({ proxy: proxy.server.url });
  expect((await mirror.fetch({ url: origin.url }, [])).default?.commit).toBe(proxy.commit);
  expect(proxy.server.requests[0]?.url).toContain(origin.url);
  expect(origin.server.requests).toEqual([]);
});

/** Runs a real sshd for each connection, in inetd mode, so that no port has to be guessed. */
async function startSsh(folder: string) {
  for (const key of ['host', 'user', 'stranger']) {
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(folder, key)]);
  }
  if (process.getuid?.() === 0) await mkdir('/run/sshd', { recursive: true });
  const options = [`AuthorizedKeysFile=${folder}/user.pub`, 'StrictModes=no', 'UsePAM=no', 'PidFile=none'];
  const args = ['-i', '-f', '/dev/null', '-h', join(folder, 'host'), ...options.flatMap((option) => ['-o', option])];
  const listener = createServer({ pauseOnConnect: true }, (socket) => {
    spawn('/usr/sbin/sshd', args, { stdio: [socket, socket, 'ignore'] }).on('exit', () => socket.destroy());
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void listener.close());
  return (listener.address() as AddressInfo).port;
}

test("ssh uses the user's own command, and fails where it would have to ask", async () => {
  const folder = await temporaryFolder();
  const port = await startSsh(folder);
  const repository = await temporaryRepository();
  await repository.commit({ a: '1' });
  const remote = { url: `ssh://${userInfo().username}@127.0.0.1:${port}${repository.path}` };
  const command = (key: string) =>
    `ssh -F /dev/null -o IdentityAgent=none -o UserKnownHostsFile=${folder}/known -i ${folder}/${key}`;
  const { mirror } = await temporaryMirrors();

  vi.stubEnv('GIT_SSH_COMMAND', command('user'));
  await expect(mirror.fetch(remote, [])).rejects.toThrow(/Host key verification failed.*known_hosts/);
  await writeFile(join(folder, 'known'), `[127.0.0.1]:${port} ${await readFile(join(folder, 'host.pub'))}`);
  await mirror.fetch(remote, []);
  vi.stubEnv('GIT_SSH_COMMAND', command('stranger'));
  await expect(mirror.fetch(remote, [])).rejects.toMatchObject({ kind: 'refused' });

  vi.stubEnv('GIT_SSH_COMMAND', undefined);
  vi.stubEnv('GIT_CONFIG_GLOBAL', join(folder, 'config'));
  await writeFile(join(folder, 'config'), `[core]\nsshCommand = ${command('user')}\n`);
  const commit = await repository.commit({ a: '2' });
  expect((await mirror.fetch(remote, [])).default).toEqual({ branch: 'main', commit });
});
