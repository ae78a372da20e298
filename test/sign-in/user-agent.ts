import type { Answer, Json, RequestOptions } from '../support/freshet.ts';

export interface UserAgent {
  cookies: Map<string, string>;
  /** `target` is a path of Freshet, or a whole URL. It follows no redirect. */
  request(method: string, target: string, options?: Omit<RequestOptions, 'token'>): Promise<Answer>;
  /** Follows redirects, and gives the first answer that is none or that leaves `/auth/`. */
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
