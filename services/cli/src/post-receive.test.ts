import { execFile } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, mkdtemp, readFile, realpath, rm, stat, symlink, writeFile } from 'node:fs/promises';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { createRepository, gitEnvironment, gitIn, type TestRepository } from '@freshet/test/git-repository';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { DELIVERY_FILE, installHook } from './post-receive.ts';
import { gitDirOf } from './sources.ts';

const secret = 'the secret';
let source: TestRepository;
let folder: string;
let bare: string;
let server: Server;
let delivered: string[];
let answering: boolean;

beforeEach(async () => {
  source = await createRepository();
  folder = await realpath(await mkdtemp(join(tmpdir(), "freshet hook's $(x) ")));
  bare = join(folder, 'bare.git');
  await gitIn(folder, ['init', '--bare', '--template=', bare]);
  delivered = [];
  answering = true;
  server = createServer(async (request, response) => {
    const body = await text(request);
    const signed =
      request.headers['x-hub-signature-256'] === `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;
    delivered.push(signed && request.url === '/webhooks/git' ? JSON.parse(body).repository : 'refused');
    if (answering) response.writeHead(202).end('{}');
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
});

afterEach(async () => {
  server.close().closeAllConnections();
  await source.remove();
  await rm(folder, { recursive: true });
});

async function install(path = bare, repository = 'acme/api') {
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return installHook(await gitDirOf(path), { url, repository, secret });
}

/** Gives what the pusher is told. */
async function push(target = bare) {
  await source.commit({});
  const options = { cwd: source.path, env: gitEnvironment() };
  return (await promisify(execFile)('git', ['push', '--quiet', target, 'main:pushed'], options)).stderr;
}

async function script(path: string, content: string, mode = 0o755) {
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, content, { mode });
}

test('a push sends one signed delivery, however often the hook was installed and whatever the name holds', async () => {
  const name = `a/"b" \\n $(touch x) 'é' @%s`;
  await install(bare, 'earlier/name');
  const hook = await install(bare, name);
  expect(await push()).toBe('');
  expect(delivered).toEqual([name]);
  expect((await stat(join(bare, DELIVERY_FILE))).mode & 0o777).toBe(0o600);
  expect((await readFile(hook, 'utf8')) + (await readFile(join(bare, DELIVERY_FILE), 'utf8'))).not.toContain(secret);
});

const IN_SHELL = 'echo "$(basename "$0") $(cut -d" " -f3)"\n';
const IN_NODE = `#!${process.execPath}\nconsole.log('node', require('fs').readFileSync(0, 'utf8').split(' ')[2].trim());\n`;

test.each([
  ['shell script', (hook: string) => script(hook, `#!/usr/bin/env bash\nset -eu\n${IN_SHELL}exit 0\n`), 'post-receive'],
  ['script without a shebang', (hook: string) => script(hook, 'echo plain "$(cut -d" " -f3)"\n'), 'plain'],
  ['program in another language', (hook: string) => script(hook, IN_NODE), 'node'],
  [
    'relative link to a dispatcher',
    async (hook: string) => {
      await script(join(dirname(hook), 'dispatch'), `#!/bin/sh\n${IN_SHELL}`);
      await symlink('dispatch', hook);
    },
    'post-receive',
  ],
])('an existing %s still runs, once, with its input', async (_, write, says) => {
  await write(join(bare, 'hooks/post-receive'));
  await install();
  await install();
  expect((await push()).trim()).toBe(`remote: ${says} refs/heads/pushed`);
  expect(delivered).toEqual(['acme/api']);
});

test('a hook that was switched off stays off', async () => {
  await script(join(bare, 'hooks/post-receive'), '#!/bin/sh\necho on\n', 0o644);
  await install();
  expect([await push(), delivered]).toEqual(['', ['acme/api']]);
});

test("a forge's own hook is left alone when it runs a folder of hooks", async () => {
  const own = '#!/bin/sh\nfor hook in "$GIT_DIR/hooks/$(basename "$0").d"/*; do "$hook"; done\n';
  await script(join(bare, 'hooks/post-receive'), own);
  await mkdir(join(bare, 'hooks/post-receive.d'));
  expect(await install()).toBe(join(bare, 'hooks/post-receive.d/freshet'));
  await push();
  expect([await readFile(join(bare, 'hooks/post-receive'), 'utf8'), delivered]).toEqual([own, ['acme/api']]);
});

test('repositories that share a core.hooksPath each announce themselves, or nothing', async () => {
  const [second, third] = [join(folder, 'second.git'), join(folder, 'third.git')];
  for (const path of [bare, second, third]) {
    await gitIn(folder, ['init', '--bare', '--template=', path]);
    await gitIn(path, ['config', 'core.hooksPath', join(folder, 'hooks')]);
  }
  await install(bare, 'first');
  await install(second, 'second');
  expect([await push(bare), await push(second), await push(third)]).toEqual(['', '', '']);
  expect(delivered).toEqual(['first', 'second']);
});

test('a repository with a work tree and a relative core.hooksPath announces pushes', async () => {
  const checkout = join(folder, 'checkout');
  await gitIn(folder, ['init', '--template=', checkout]);
  await gitIn(checkout, ['config', 'core.hooksPath', '.githooks']);
  await install(checkout);
  await push(checkout);
  expect(delivered).toEqual(['acme/api']);
});

test('a push succeeds, with a note, when Freshet hangs or is down', async () => {
  await install();
  answering = false;
  expect(await push()).toContain('Freshet was not told of this push');
  server.close().closeAllConnections();
  expect(await push()).toContain('Freshet was not told of this push');
  expect(await gitIn(bare, ['rev-parse', 'pushed'])).toBe(await source.head());
});

test('a folder inside a repository is not taken for the repository', async () => {
  await source.commit({ 'inner/a': '' });
  await expect(install(join(source.path, 'inner'))).rejects.toThrow('is not a git repository');
});
