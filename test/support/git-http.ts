import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gitEnvironment } from './git-repository.ts';

export interface GitRequest {
  url: string;
  authorization: string | undefined;
}

/** Its fields may be changed while it runs. */
export interface GitServer {
  /** The origin, without a final slash. */
  url: string;
  /** Folders of repositories by the path that serves them, such as `acme/api.git`. */
  repositories: Record<string, string>;
  /** When set, a request without exactly this `Authorization` header gets a 401. */
  authorization?: string;
  /** Runs first. It returns true when it has answered the request, or means to leave it hanging. */
  intercept?: (request: IncomingMessage, response: ServerResponse) => boolean | Promise<boolean>;
  /** Answers in git's protocol 0, as old servers do. */
  oldProtocol?: boolean;
  requests: GitRequest[];
  stop(): Promise<void>;
}

export interface Certificate {
  /** Self-signed, so also its own authority. */
  caFile: string;
  cert: Buffer;
  key: Buffer;
}

export async function createCertificate(folder: string): Promise<Certificate> {
  const [caFile, keyFile] = [join(folder, 'ca.pem'), join(folder, 'key.pem')];
  await promisify(execFile)('openssl', [
    ...'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=127.0.0.1'.split(' '),
    ...['-addext', 'subjectAltName=IP:127.0.0.1', '-out', caFile, '-keyout', keyFile],
  ]);
  return { caFile, cert: await readFile(caFile), key: await readFile(keyFile) };
}

/** Serves repositories on loopback through the real `git http-backend`. */
export async function startGitServer(repositories: Record<string, string> = {}, tls?: Certificate): Promise<GitServer> {
  const listener = tls ? createTlsServer({ cert: tls.cert, key: tls.key }) : createServer();
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const server: GitServer = {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${(listener.address() as AddressInfo).port}`,
    repositories,
    requests: [],
    async stop(): Promise<void> {
      const closed = new Promise((resolve) => listener.close(resolve));
      listener.closeAllConnections();
      await closed;
    },
  };
  listener.on('request', async (request: IncomingMessage, response: ServerResponse) => {
    const { authorization } = request.headers;
    server.requests.push({ url: request.url ?? '', authorization });
    if (await server.intercept?.(request, response)) return;
    if (server.authorization === undefined || authorization === server.authorization) serve(server, request, response);
    else response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end();
  });
  return server;
}

function serve(server: GitServer, request: IncomingMessage, response: ServerResponse): void {
  const { pathname, search } = new URL(request.url ?? '', server.url);
  const [, name = '', route] = /^\/(.*)(\/info\/refs|\/git-upload-pack)$/.exec(pathname) ?? [];
  const folder = server.repositories[decodeURIComponent(name)];
  if (folder === undefined) {
    response.writeHead(404).end();
    return;
  }
  const backend = spawn('git', ['http-backend'], {
    stdio: ['pipe', 'pipe', 'ignore'],
    env: gitEnvironment({
      GIT_PROJECT_ROOT: folder,
      GIT_HTTP_EXPORT_ALL: '1',
      GIT_PROTOCOL: server.oldProtocol ? '' : String(request.headers['git-protocol'] ?? ''),
      PATH_INFO: route,
      QUERY_STRING: search.slice(1),
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers['content-type'],
      HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
    }),
  });
  request.pipe(backend.stdin).on('error', () => undefined);
  response.on('close', () => backend.kill());
  let head = Buffer.alloc(0);
  backend.stdout.on('end', () => response.end());
  backend.stdout.on('data', function readHeaders(chunk: Buffer): void {
    head = Buffer.concat([head, chunk]);
    const end = head.indexOf('\r\n\r\n');
    if (end < 0) return;
    const lines = head.toString('latin1', 0, end).split('\r\n');
    const { Status = '200', ...headers } = Object.fromEntries(lines.map((line) => line.split(': ')));
    response.writeHead(Number.parseInt(Status, 10), headers).write(head.subarray(end + 4));
    backend.stdout.off('data', readHeaders).pipe(response);
  });
}
