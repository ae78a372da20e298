import { FreshetError, sha256 } from '@freshet/core';
import type { FastifyReply, FastifyRequest } from 'fastify';

const STYLE =
  ':root{color-scheme:light dark}body{font:1rem/1.5 system-ui,sans-serif;max-width:36rem;margin:15vh auto;padding:0 1rem;overflow-wrap:anywhere}';
const POLICY = `default-src 'none'; style-src 'sha256-${sha256(STYLE).toString('base64')}'; frame-ancestors 'none'`;

/** The error handler of routes that a browser is sent to, where a problem document would be shown as raw JSON. */
export function showFailure(error: Error, request: FastifyRequest, reply: FastifyReply): FastifyReply {
  if (!(error instanceof FreshetError) || !request.headers.accept?.includes('text/html')) throw error;
  const message = error.message.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  return reply
    .code(error.status)
    .type('text/html; charset=utf-8')
    .headers({ 'content-security-policy': POLICY, 'referrer-policy': 'no-referrer' })
    .send(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign-in failed · Freshet</title>
<style>${STYLE}</style>
<main><h1>Sign-in failed</h1><p>${message}</p><p><a href="/sign-in">Back to sign-in</a></p></main>
</html>
`);
}
