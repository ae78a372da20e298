import { randomBytes } from 'node:crypto';
import { readFile, rename, writeFile } from 'node:fs/promises';

/** Replaces a file in one step with one that only its owner can read. */
export async function writePrivateFile(file: string, text: string, mode = 0o600): Promise<void> {
  const draft = `${file}.${randomBytes(4).toString('hex')}`;
  await writeFile(draft, text, { mode, flag: 'wx' });
  await rename(draft, file);
}

/** The one value that a file holds, or undefined when there is none. */
export async function readValue(file: string): Promise<string | undefined> {
  try {
    return (await readFile(file, 'utf8')).trim() || undefined;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

/** The secret in a file, generated the first time. */
export async function keptSecret(file: string): Promise<string> {
  const kept = await readValue(file);
  if (kept) return kept;
  const secret = randomBytes(32).toString('hex');
  await writePrivateFile(file, `${secret}\n`);
  return secret;
}
