import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { request } from 'undici';
import { ADMIN_TOKEN, type Json, WEBHOOK_SECRET } from '../support/freshet.ts';
import { type Roles, startRoles } from '../support/roles.ts';
import { commandPath } from '../support/services.ts';
import { momentWhen } from './clock.ts';
import type { Corpus } from './corpus.ts';
import { countIn, mergesDone } from './engine.ts';
import { check } from './report.ts';

export interface Bench {
  /** For whatever a measurement makes. */
  folder: string;
  corpus: Corpus;
  /** The repositories that the run names, with their history. */
  sources: string[];
}

export interface Installation extends Roles {
  /** The alias of the files. */
  code: string;
}

/** So that a push is noticed through its delivery alone. */
export const NO_POLLING = { sync: { localPollSeconds: 86_400, pollSeconds: 86_400 } };

/** Runs `measure` on a new, empty Freshet, whose roles are three processes. */
export async function withFreshet<T>(
  options: Parameters<typeof startRoles>[0],
  measure: (freshet: Installation) => Promise<T>,
): Promise<T> {
  const roles = await startRoles(options);
  try {
    await roles.api.idle();
    await mergesDone();
    return await measure({ ...roles, code: `${roles.prefix}-code` });
  } finally {
    await roles.stop();
  }
}

export async function addAll({ api }: Installation, snapshots: { name: string; path: string }[]): Promise<void> {
  for (const { name, path } of snapshots) await api.add(path, { name });
}

/** The time at which a search finds this many files. */
export async function momentOfFiles(freshet: Installation, files: number): Promise<number> {
  const moment = await momentWhen(async () => (await countIn(freshet.code)) >= files, 100);
  const { pending } = await freshet.api.idle(3_600_000);
  check("Freshet's files", await countIn(freshet.code), files);
  check("Freshet's dead list", pending.dead, 0);
  return moment;
}

export async function askFreshet(url: string, parameters: Record<string, string>): Promise<Json> {
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  const answer = await request(`${url}/api/search?${new URLSearchParams(parameters)}`, { headers });
  const page: Json = await answer.body.json();
  check(`The status of ${parameters.q}`, answer.statusCode, 200);
  return page;
}

/** Makes sure that the API finds what the engine was just seen to have. */
export async function checkFound({ api }: Installation, word: string, repository: string): Promise<void> {
  check(`Files with ${word}`, (await api.search(`${word} repo:${repository}`)).length, 1);
}

export async function installHook({ receiver }: Installation, gitDir: string, name: string): Promise<void> {
  const args = [commandPath(), 'hook', 'install', gitDir, '--name', name, '--url', receiver.url];
  await promisify(execFile)(process.execPath, args, {
    env: { ...process.env, FRESHET_WEBHOOK_SECRET: WEBHOOK_SECRET },
  });
}
