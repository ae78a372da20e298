import { FreshetError } from '@freshet/core';
import { runningUp } from '@freshet/infra';
import { dataDir } from './folders.ts';
import { readLogin } from './stored-login.ts';

export interface Server {
  /** Without a final slash. */
  url: string;
  token?: string;
}

/**
 * FRESHET_URL, else the `freshet up` that runs on the data folder, else the stored login. FRESHET_TOKEN goes to
 * whichever that is; a kept token only ever goes to the server that it belongs to.
 */
export async function findServer(): Promise<Server> {
  const named = process.env.FRESHET_URL?.trim();
  const up = runningUp(dataDir());
  const local = up?.address && { url: up.address.url, token: up.address.adminToken };
  const url = named ? serverUrl(named, 'FRESHET_URL') : (local ?? (await readLogin()))?.url;
  if (url === undefined) {
    const state = up ? 'The Freshet on this machine is still starting' : `No Freshet is running on ${dataDir()}`;
    const remedy = up ? 'Try again in a moment' : 'Start one with "freshet up", or set FRESHET_URL and FRESHET_TOKEN';
    throw new FreshetError('unavailable', `${state}. ${remedy}.`);
  }
  const token = process.env.FRESHET_TOKEN?.trim();
  if (token) return { url, token };
  const known = local?.url === url ? local : await readLogin();
  return { url, token: known?.url === url ? known.token : undefined };
}

/** Checks an address that the user gave as `setting`, and puts it in the form in which addresses are compared. */
export function serverUrl(given: string, setting: string): string {
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new FreshetError('invalid', `${setting} accepts an http:// or https:// URL without a user or password`);
  }
  return (url.origin + url.pathname).replace(/\/+$/, '');
}
