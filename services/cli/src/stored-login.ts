import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { FreshetError } from '@freshet/core';
import { readValue, writePrivateFile } from '@freshet/infra';
import { userConfigDir } from './folders.ts';

/** A stored format. */
const LOGIN_VERSION = 1;

export interface Login {
  url: string;
  token: string;
}

export function loginFile(): string {
  return join(userConfigDir(), 'login.json');
}

export async function readLogin(): Promise<Login | undefined> {
  const text = await readValue(loginFile());
  if (text === undefined) return undefined;
  try {
    const { version, url, token } = JSON.parse(text);
    if (version === LOGIN_VERSION && typeof url === 'string' && typeof token === 'string') return { url, token };
  } catch {
    // The parser's message would quote the token.
  }
  throw new FreshetError('invalid', `${loginFile()} is not a login that this Freshet can read. Run "freshet login".`);
}

export async function writeLogin({ url, token }: Login): Promise<void> {
  await mkdir(userConfigDir(), { recursive: true, mode: 0o700 });
  await writePrivateFile(loginFile(), `${JSON.stringify({ version: LOGIN_VERSION, url, token })}\n`);
}

export async function forgetLogin(): Promise<void> {
  await rm(loginFile(), { force: true });
}
