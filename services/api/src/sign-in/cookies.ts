import type { Config } from '@freshet/core';
import type { FastifyReply, FastifyRequest } from 'fastify';

export interface Cookie {
  read(request: FastifyRequest): string | undefined;
  set(reply: FastifyReply, value: string, seconds: number): void;
  clear(reply: FastifyReply): void;
}

/** Scripts cannot read it. It is `Lax`, as it has to come along when a provider sends the browser back. */
export function cookieNamed(name: string, config: Config): Cookie {
  const isSecure = ({ protocol }: FastifyRequest): boolean =>
    protocol === 'https' || /^https:/i.test(config.publicUrl ?? '');
  // The prefix keeps a neighbouring subdomain from planting a cookie of this name.
  const nameFor = (request: FastifyRequest): string => (isSecure(request) ? `__Host-${name}` : name);

  function set(reply: FastifyReply, value: string, seconds: number): void {
    const options = { path: '/', httpOnly: true, sameSite: 'lax', secure: isSecure(reply.request) } as const;
    reply.setCookie(nameFor(reply.request), value, { ...options, maxAge: Math.ceil(seconds) });
  }

  return {
    read: (request) => request.cookies[nameFor(request)] || undefined,
    set,
    clear: (reply) => set(reply, '', 0),
  };
}
