import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { FreshetError } from '@freshet/core';
import { readValue, writePrivateFile } from './private-file.ts';
import { type ProcessRecord, readLiveRecord, recordOf } from './process-record.ts';

/** A stored format: raise it when an older Freshet could no longer use a folder that this one wrote. */
export const DATA_FOLDER_VERSION = 1;

export const DATA_FOLDER_LAYOUT = {
  version: 'version',
  running: 'up.json',
  adminToken: 'admin-token',
  webhookSecret: 'webhook-secret',
  mirrors: 'mirrors',
  redis: 'redis',
  engine: 'engine',
} as const;

export function pathIn(dataDir: string, entry: keyof typeof DATA_FOLDER_LAYOUT): string {
  return join(dataDir, DATA_FOLDER_LAYOUT[entry]);
}

/** Creates the folder if need be, and refuses one of a format that this Freshet does not know. */
export async function openDataFolder(dataDir: string): Promise<void> {
  // The engine's user may pass through, and each entry guards itself.
  await mkdir(dataDir, { recursive: true, mode: 0o711 });
  const file = pathIn(dataDir, 'version');
  const version = await readValue(file);
  if (version === undefined) await writePrivateFile(file, `${DATA_FOLDER_VERSION}\n`, 0o644);
  else if (version !== String(DATA_FOLDER_VERSION)) {
    const cause =
      Number(version) > DATA_FOLDER_VERSION ? `has format ${version}, from a newer Freshet` : `is not Freshet's`;
    const remedy = 'Upgrade Freshet, or set FRESHET_DATA_DIR to another folder.';
    throw new FreshetError(
      'conflict',
      `The data folder ${dataDir} ${cause}; this one reads format ${DATA_FOLDER_VERSION}. ${remedy}`,
    );
  }
  await mkdir(pathIn(dataDir, 'mirrors'), { recursive: true, mode: 0o700 });
}

/** How clients on this machine reach a running `freshet up`. */
export interface Address {
  url: string;
  adminToken: string;
  webhookSecret: string;
}

/** `address` is absent while it starts. */
export interface RunningUp extends ProcessRecord {
  address?: Address;
}

export function runningUp(dataDir: string): RunningUp | undefined {
  return readLiveRecord<RunningUp>(pathIn(dataDir, 'running'));
}

export interface Claim {
  announce(address: Address): Promise<void>;
  release(): Promise<void>;
}

/** Takes the folder for this process. The claim of a process that was killed counts for nothing. */
export async function claimDataFolder(dataDir: string): Promise<Claim> {
  const file = pathIn(dataDir, 'running');
  const self = recordOf(process.pid);
  // Loaded here because client commands, which must start quickly, use this file too.
  const { lock } = await import('proper-lockfile');
  const unlock = await lock(file, { realpath: false, retries: { retries: 150, factor: 1, minTimeout: 100 } });
  try {
    const other = runningUp(dataDir);
    if (other) {
      const where = other.address ? `at ${other.address.url}` : 'still starting';
      throw new FreshetError(
        'conflict',
        `Freshet is already running on the data folder ${dataDir} (process ${other.pid}, ${where}). ` +
          'Use "freshet add" to give it a repository, stop it, or set FRESHET_DATA_DIR and FRESHET_PORT for a second one.',
      );
    }
    await writePrivateFile(file, JSON.stringify(self));
  } finally {
    await unlock();
  }
  return {
    announce: (address) => writePrivateFile(file, JSON.stringify({ ...self, address })),
    release: () => rm(file, { force: true }),
  };
}
