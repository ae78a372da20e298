import type { Credentials } from './forge.ts';

export function basic(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

export function bearer({ token }: Credentials): string {
  return `Bearer ${token}`;
}

/** Atlassian takes a person's token with their name, and a project's or workspace's token alone. */
export function basicOrBearer(credentials: Credentials): string {
  return credentials.username ? basic(credentials.username, credentials.token) : bearer(credentials);
}
