import { expect } from 'vitest';
import type { Answer, Json, RequestOptions } from '../support/freshet.ts';
import { waitFor } from '../support/wait.ts';

export interface UserAgent {
  cookies: Map<string, string>;
  /** `target` is a path of Freshet, or a whole URL. It follows no redirect. */
  request(method: string, target: string, options?: Omit<RequestOptions, 'token'>): Promise<Answer>;
  /** Follows redirects until one leads to a page of Freshet. */
  visit(target: string): Promise<Answer>;
  me(): Promise<Json>;
}

/** As much of a browser as signing in takes: cookies and redirects. `always` goes with every request. */
export function userAgent(url: string, always: Record<string, string> = {}): UserAgent {
  const cookies = new Map<string, string>();

  const request: UserAgent['request'] = async (method, target, { body, headers } = {}) => {
    const response = await fetch(new URL(target, url), {
      method,
      redirect: 'manual',
      body: body === undefined ? undefined : JSON.stringify(body),
      headers: {
        cookie: [...cookies].map((cookie) => cookie.join('=')).join('; '),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...always,
        ...headers,
      },
    });
    for (const line of response.headers.getSetCookie()) {
      const [, name = '', value] = /^([^=]+)=([^;]*)/.exec(line) ?? [];
      if (value) cookies.set(name, value);
      else cookies.delete(name);
    }
    const text = await response.text();
    const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  };

  async function visit(target: string): Promise<Answer> {
    const answer = await request('GET', target);
    const location = answer.headers.get('location');
    return location && !location.startsWith('/') ? visit(location) : answer;
  }

  return { cookies, request, visit, me: async () => (await request('GET', '/api/me')).body };
}

export function cookieOf({ cookies }: UserAgent): { cookie: string } {
  return { cookie: `freshet_session=${cookies.get('freshet_session')}` };
}

/** The repositories in which a search finds something, in the order of their names. */
export async function found(agent: UserAgent, q = 'needle'): Promise<string[]> {
  const { status, body } = await agent.request('GET', `/api/search?${new URLSearchParams({ q })}`);
  expect(status, JSON.stringify(body)).toBe(200);
  return [...new Set<string>(body.results.map(({ repository }: Json) => repository))].sort();
}

export async function comesToFind(agent: UserAgent, expected: string[], q?: string): Promise<void> {
  await waitFor(`a search to find [${expected}]`, async () => {
    expect(await found(agent, q)).toEqual(expected);
    return true;
  });
}

/** Gives `/api/me` once the first identity is in that state. */
export function comesToBe(agent: UserAgent, state: string): Promise<Json> {
  return waitFor(`the account to be ${state}`, async () => {
    const me = await agent.me();
    return me.identities[0].state === state && me;
  });
}

/** A script with a new personal token of the person who is signed in. */
export async function scriptOf(agent: UserAgent, url: string, fields: object = {}): Promise<UserAgent & Json> {
  const { status, body } = await agent.request('POST', '/api/me/tokens', { body: { name: 'script', ...fields } });
  expect(status, JSON.stringify(body)).toBe(201);
  return { ...userAgent(url, { authorization: `Bearer ${body.token}` }), id: body.id, token: body.token };
}
