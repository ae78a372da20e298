import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { createGunzip } from 'node:zlib';
import type { ForgeKind } from '@freshet/core';
import { gitEnvironment, type TestRepository } from '@freshet/test/git-repository';
import { answerOf, DIALECTS, type Listed, type Reply } from './dialects.ts';

export interface Hosted extends Listed {
  code?: TestRepository;
  wiki?: TestRepository;
  /** Its wiki needs the token even when the repository is public. */
  closedWiki?: boolean;
}

export interface Seen {
  method: string;
  /** The path after the API's base; for git, the whole path. */
  route: string;
  url: URL;
  authorization: string | undefined;
  body: unknown;
  at: number;
}

/** A forge on loopback: its API after `DIALECTS`, and git over HTTP at `OWNER/NAME.git`. */
export interface StandIn {
  url: string;
  token: string;
  repositories: Hosted[];
  apiRequests: Seen[];
  gitRequests: Seen[];
  /** Sees each API request first. It may answer it, or hold it back. */
  intercept: (request: Seen) => Reply | undefined | Promise<Reply | undefined>;
  stop(): Promise<void>;
}

export async function startStandIn(forge: ForgeKind, tls?: { key: string; cert: string }): Promise<StandIn> {
  const { base, authorization } = DIALECTS[forge];
  const server = (tls ? createTlsServer(tls) : createServer()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const standIn: StandIn = {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}`,
    token: `token-${randomBytes(12).toString('hex')}`,
    repositories: [],
    apiRequests: [],
    gitRequests: [],
    intercept: () => undefined,
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };

  function answer(seen: Seen): Reply {
    if (seen.authorization && seen.authorization !== authorization(standIn.token)) {
      // Gitea's refusal repeats the token like this.
      return { status: 401, body: { message: `no such token: ${seen.authorization}` } };
    }
    const visible = standIn.repositories.filter(({ visibility }) => seen.authorization || visibility === 'public');
    return answerOf(forge, visible, seen.route, seen.url);
  }

  server.on('request', async (request: IncomingMessage, response: ServerResponse) => {
    const url = new URL(request.url ?? '', standIn.url);
    const seen = { method: request.method ?? '', url, authorization: request.headers.authorization, at: Date.now() };
    if (url.pathname.includes('.git/')) {
      standIn.gitRequests.push({ ...seen, route: url.pathname, body: null });
      return serveGit(standIn, url, request, response);
    }
    const asked = {
      ...seen,
      route: url.pathname.slice(base.length),
      body: JSON.parse((await text(request)) || 'null'),
    };
    standIn.apiRequests.push(asked);
    const { status = 200, headers, body = {} } = (await standIn.intercept(asked)) ?? answer(asked);
    response.writeHead(status, { 'content-type': 'application/json', ...headers });
    response.end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  return standIn;
}

function serveGit(
  { repositories, token }: StandIn,
  url: URL,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  const [, path, isWiki] = /^\/(.+?)(\.wiki)?\.git\//.exec(decodeURIComponent(url.pathname)) ?? [];
  const repository = repositories.find((one) => one.path === path);
  const password = Buffer.from(request.headers.authorization?.slice(6) ?? '', 'base64')
    .toString()
    .split(':')[1];
  const isOpen = repository?.visibility === 'public' && !(isWiki && repository.closedWiki);
  const folder = repository?.[isWiki ? 'wiki' : 'code']?.path;
  if (!isOpen && password !== token)
    return void response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end();
  if (!folder) return void response.writeHead(404).end();

  const advertises = request.method === 'GET';
  const protocol = String(request.headers['git-protocol'] ?? '');
  const args = ['upload-pack', '--stateless-rpc', ...(advertises ? ['--advertise-refs'] : []), folder];
  const git = spawn('git', args, {
    env: gitEnvironment({ GIT_PROTOCOL: protocol }),
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  response.writeHead(200, {
    'content-type': `application/x-git-upload-pack-${advertises ? 'advertisement' : 'result'}`,
  });
  if (advertises && !protocol.includes('version=2')) response.write('001e# service=git-upload-pack\n0000');
  const input = request.headers['content-encoding'] === 'gzip' ? request.pipe(createGunzip()) : request;
  input.pipe(git.stdin).on('error', () => {});
  git.stdout.pipe(response);
  response.on('close', () => git.kill());
}
