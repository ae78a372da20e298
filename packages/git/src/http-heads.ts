import { readFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import { createSecureContext } from 'node:tls';
import type { Heads, Remote } from '@freshet/core';
import { hasExplicitIdentity, inheritedEnvironment } from './environment.ts';
import type { RemoteErrorKind } from './errors.ts';
import { remoteError } from './failures.ts';
import { type Processes, readRecords } from './processes.ts';
import { parseListing } from './transport.ts';

const ANSWER_MS = 10_000;
const MAX_ANSWER_BYTES = 16 * 2 ** 20;
/** With any of these, git would go another way or trust other certificates. */
const STEERING_VARIABLES = /^(?:(?:https?|all)_proxy|GIT_SSL_(?!CAINFO$)\w+)$/i;
const REF_LINE = /^([0-9a-f]{40}|[0-9a-f]{64}) (\S+)(?: symref-target:(\S+))?$/;

/** Null when git has to be asked after all. */
export type HttpHeads = (remote: Remote, branchGlobs: readonly string[]) => Promise<Heads | null>;

interface Answer {
  status: number;
  body: Buffer;
}

/**
 * Lists heads by the two requests that `git ls-remote` makes in protocol 2, on a connection that stays open. Git's
 * two processes cost over ten times as much, which thousands of polled repositories would feel. The protocol has no
 * state, so the first request, the greeting, is made again only when the second has failed.
 */
export function createHttpHeads(processes: Processes): HttpHeads {
  const agents = new Map<string | undefined, https.Agent>();
  /** They need git's credentials, its redirects or its older protocols. */
  const leftToGit = new Set<string>();
  /** What each remote's last greeting said of its object format, while its listings succeed. */
  const formats = new Map<string, string[]>();
  const isSteered = Object.keys(process.env).some((name) => STEERING_VARIABLES.test(name));
  let userSteersGit: Promise<boolean> | undefined;

  async function goesStraight(remote: Remote): Promise<boolean> {
    if (!/^https?:\/\/[^/@]+\/[^?#]+$/.test(remote.url) || remote.proxy || leftToGit.has(remote.url)) return false;
    if (isSteered) return false;
    if (hasExplicitIdentity(remote)) return true;
    userSteersGit ??= hasHttpSettings(processes).catch(() => true);
    return !(await userSteersGit);
  }

  function agentFor(caFile = process.env.GIT_SSL_CAINFO): https.Agent {
    const agent =
      agents.get(caFile) ??
      new https.Agent({ keepAlive: true, secureContext: createSecureContext({ ca: caFile && readFileSync(caFile) }) });
    agents.set(caFile, agent);
    return agent;
  }

  function ask({ url, authorization, caFile }: Remote, path: string, body?: string): Promise<Answer> {
    const headers = {
      // Some servers choose the smart protocol by this prefix.
      'user-agent': 'git/2 (Freshet)',
      'git-protocol': 'version=2',
      ...(authorization && { authorization }),
      ...(body && { 'content-type': 'application/x-git-upload-pack-request' }),
    };
    return new Promise((resolve, reject) => {
      const isSecure = url.startsWith('https');
      const options = { method: body ? 'POST' : 'GET', headers, agent: isSecure ? agentFor(caFile) : undefined };
      const target = `${url.replace(/\/+$/, '')}/${path}`;
      const request = (isSecure ? https : http).request(target, { ...options, signal: processes.closing }, (response) =>
        readAnswer(response).then(resolve, reject),
      );
      const timer = setTimeout(() => request.destroy(), Math.min(ANSWER_MS, processes.timeoutSeconds * 1000));
      request.on('close', () => clearTimeout(timer));
      request.on('error', reject).end(body);
    });
  }

  /** Gives the capability that names the object format, if there is one. */
  async function greet(remote: Remote): Promise<string[] | null> {
    const greeting = await ask(remote, 'info/refs?service=git-upload-pack').catch(() => null);
    if (greeting === null || greeting.status >= 500 || greeting.status === 429) return null;
    const capabilities = packetsOf(greeting) ?? [];
    // Git would have no other identity to try. Every poll of a wiki that does not exist ends here.
    const denial = hasExplicitIdentity(remote) && denialOf(greeting.status, capabilities);
    if (denial) throw remoteError(remote, denial, `the server answered with status ${greeting.status} and no heads.`);
    if (capabilities.includes('version 2')) return capabilities.filter((line) => /^object-format=\w+$/.test(line));
    leftToGit.add(remote.url);
    return null;
  }

  async function list(remote: Remote, format: string[], branchGlobs: readonly string[]): Promise<Heads | null> {
    const listing = await ask(remote, 'git-upload-pack', listCommand(format, branchGlobs)).catch(() => null);
    const heads = listing && headsOf(listing, branchGlobs);
    // An empty listing could also stand for a repository that is not there, which only a greeting tells.
    if (heads?.default) formats.set(remote.url, format);
    else formats.delete(remote.url);
    return heads;
  }

  return async (remote, branchGlobs) => {
    if (!(await goesStraight(remote))) return null;
    const known = formats.get(remote.url);
    const heads = known && (await list(remote, known, branchGlobs));
    if (heads?.default) return heads;
    const format = await greet(remote);
    return format && list(remote, format, branchGlobs);
  };
}

function headsOf(listing: Answer, branchGlobs: readonly string[]): Heads | null {
  const refs = packetsOf(listing)?.map((line) => REF_LINE.exec(line));
  if (!refs?.every((ref) => ref !== null)) return null;
  const lines = refs.flatMap(([, id, ref, target]) => [`${id}\t${ref}`, ...(target ? [`ref: ${target}\t${ref}`] : [])]);
  return parseListing(lines, branchGlobs);
}

function denialOf(status: number, capabilities: string[]): RemoteErrorKind | null {
  if (status === 401) return 'refused';
  // Gitea names the service and stops, for a wiki that has no page yet.
  return status === 404 || capabilities.join() === '# service=git-upload-pack' ? 'not-found' : null;
}

/** Whether the user's git configuration rewrites URLs, or says how to reach them. */
async function hasHttpSettings(processes: Processes): Promise<boolean> {
  const environment = { ...inheritedEnvironment(true), GIT_DIR: '/dev/null' };
  const git = processes.start(['config', '--name-only', '--get-regexp', '^(url|http)\\.'], environment);
  return (await readRecords(git, '\n', () => undefined)).code !== 1;
}

async function readAnswer(response: http.IncomingMessage): Promise<Answer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response) {
    bytes += chunk.length;
    if (bytes > MAX_ANSWER_BYTES) throw new Error('The answer is too large.');
    chunks.push(chunk);
  }
  return { status: response.statusCode ?? 0, body: Buffer.concat(chunks) };
}

function listCommand(format: string[], branchGlobs: readonly string[]): string {
  const packets = (lines: string[]): string =>
    lines.map((line) => `${(line.length + 5).toString(16).padStart(4, '0')}${line}\n`).join('');
  const wanted = ['symrefs', 'ref-prefix HEAD', ...(branchGlobs.length > 0 ? ['ref-prefix refs/heads/'] : [])];
  return `${packets(['command=ls-refs', ...format])}0001${packets(wanted)}0000`;
}

/** The lines of a whole answer, which ends with a flush packet. Null for anything else. */
function packetsOf({ status, body }: Answer): string[] | null {
  const lines: string[] = [];
  for (let at = 0; status === 200 && at + 4 <= body.length; ) {
    const length = Number(`0x${body.toString('latin1', at, at + 4)}`);
    if (length === 0 && at + 4 === body.length) return lines;
    if (length !== 0 && !(length > 4)) return null;
    if (length > 0) lines.push(body.toString('utf8', at + 4, at + length).replace(/\n$/, ''));
    at += length || 4;
  }
  return null;
}
