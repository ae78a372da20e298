import { lstat, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Heads, Remote } from '@freshet/core';
import { MirrorError } from './errors.ts';
import { blamesRemote, describeExit, gitsWords, localFault, remoteError, remoteFailure } from './failures.ts';
import { copyObjects } from './local-objects.ts';
import {
  createFolder,
  discardFolder,
  formatOf,
  isObjectId,
  listFiles,
  type MirrorState,
  nullIfAbsent,
  type ObjectFormat,
  readState,
  recordTips,
} from './mirror-folder.ts';
import type { ObjectReaders } from './object-readers.ts';
import type { Exit, Processes } from './processes.ts';
import { isWhole, type Store } from './store.ts';
import type { Download, Downloaded, Transport } from './transport.ts';

const MAX_ATTEMPTS = 6;
const SIZE_CHECK_MS = 250;
const STALE_LOCK_MS = 2000;
/** The remote's branches moved between the listing and the download. */
const REMOTE_MOVED = /not our ref|unadvertised object|couldn't find remote ref|no such remote ref/;

export interface FetchDeps {
  processes: Processes;
  transport: Transport;
  readers: ObjectReaders;
  maxRepositoryBytes: number | undefined;
  /** The paths of the mirrors that this process has begun with a copy of a local source's objects. */
  copied: Set<string>;
}

/** One call's work. */
interface Job extends FetchDeps {
  store: Store;
  remote: Remote;
}

/** An attempt that failed in a way that another may not. The error is thrown if none is left. */
interface Setback {
  setback: Error;
}

export async function fetchMirror(
  deps: FetchDeps,
  store: Store,
  remote: Remote,
  globs: readonly string[],
): Promise<Heads> {
  const job = { ...deps, store, remote };
  for (let attempt = 1; ; attempt += 1) {
    const quick = attempt === 1 && globs.length === 0 ? await fetchHead(job) : null;
    let outcome = quick ?? (await fetchListed(job, globs));
    if (!('setback' in outcome)) outcome = (await checkSuspects(job)) ?? outcome;
    if (!('setback' in outcome)) return outcome;
    if (attempt === MAX_ATTEMPTS) throw outcome.setback;
  }
}

/** The way of a push: one process both learns `HEAD` and downloads it. Null when that way is closed. */
async function fetchHead(job: Job): Promise<Heads | Setback | null> {
  const state = await readState(job.store.path);
  if (state === null || state.tips.length === 0) return null;
  const result = await download(job, state, 'HEAD');
  if ('setback' in result) return result;
  if (result.head !== null && formatOf(result.head.commit) !== state.objectFormat) return null;
  if (result.code !== 0) return diagnose(job, state, result);
  return result.head && finish(job, state, { default: result.head, branches: {} });
}

/** Lists the branches, then downloads exactly those commits. Branch names never reach git's arguments or the mirror. */
async function fetchListed(job: Job, globs: readonly string[]): Promise<Heads | Setback> {
  const heads = await job.transport.list(job.remote, globs);
  const tips = tipsOf(heads);
  const state = await prepare(job, tips[0] === undefined ? null : formatOf(tips[0]));
  if (state === null) return replaced();
  if (tips.length === 0) return heads;
  const result = await download(job, state, tips);
  if ('setback' in result) return result;
  return result.code === 0 ? finish(job, state, heads) : diagnose(job, state, result);
}

function tipsOf(heads: Heads): string[] {
  return [...new Set([...(heads.default ? [heads.default.commit] : []), ...Object.values(heads.branches)])];
}

async function prepare(job: Job, objectFormat: ObjectFormat | null): Promise<MirrorState | null> {
  const found = await readState(job.store.path);
  if (found !== null && (objectFormat ?? found.objectFormat) === found.objectFormat) return found;
  if (found !== null) await discard(job, found);
  await createFolder(job.processes, job.store.path, objectFormat ?? 'sha1', (draft) => fillFromSource(job, draft));
  job.readers.retire(job.store);
  return readState(job.store.path);
}

async function fillFromSource(job: Job, draft: string): Promise<void> {
  const { store, remote, copied } = job;
  // A copy has every branch, so it would be wrongly held to a limit. And a mirror that must be made again may have
  // taken its damage from the source, which only a download would notice.
  if (!remote.url.startsWith('/') || job.maxRepositoryBytes !== undefined || copied.has(store.path)) return;
  copied.add(store.path);
  await copyObjects(remote.url, draft, job.processes.closing);
}

async function finish(job: Job, state: MirrorState, heads: Heads): Promise<Heads | Setback> {
  return (await recordTips(job.store.path, state, tipsOf(heads))) ? heads : replaced();
}

function replaced(): Setback {
  return { setback: new MirrorError('Another process kept replacing the mirror during the fetch.') };
}

async function discard({ store, readers }: Job, { generation }: MirrorState): Promise<void> {
  await discardFolder(store.path, generation);
  readers.retire(store);
}

async function download(job: Job, state: MirrorState, wanted: Download['wanted']): Promise<Downloaded | Setback> {
  const { store, remote, maxRepositoryBytes: limit } = job;
  const oversize = new AbortController();
  const request = { mirrorPath: store.path, wanted, deepen: state.shallow, signal: oversize.signal };
  if (limit === undefined) return job.transport.download(remote, request);

  const measure = async (): Promise<void> => {
    const files = await listFiles(join(store.path, 'objects'));
    if (files.reduce((sum, file) => sum + file.bytes, 0) > limit) oversize.abort();
  };
  // A failure to measure shows at the last measurement.
  const watch = setInterval(() => measure().catch(() => undefined), SIZE_CHECK_MS);
  const result = await job.transport.download(remote, request).finally(() => clearInterval(watch));
  await measure();
  if (!oversize.signal.aborted) return result;

  await discard(job, state);
  const error = remoteError(remote, 'too-large', `it exceeds git.maxRepositoryBytes (${limit} bytes).`);
  // An old mirror also holds what force pushes left behind, so only a fresh one tells the true size.
  if (state.tips.length > 0) return { setback: error };
  throw error;
}

/** Decides whose fault a failed download was. It repairs what is the mirror's, and throws what is the remote's. */
async function diagnose(job: Job, state: MirrorState, exit: Exit): Promise<Setback> {
  const { store, remote } = job;
  if (blamesRemote(exit)) throw remoteFailure(remote, exit);
  const words = gitsWords(exit.stderr);
  if (REMOTE_MOVED.test(words)) return { setback: remoteFailure(remote, exit) };
  if ((await readState(store.path))?.generation !== state.generation) return replaced();

  const own = words.split('\n').filter((line) => !line.startsWith('remote: '));
  const error = new MirrorError(`Could not update the mirror: ${describeExit({ ...exit, stderr: own.join('\n') })}`);
  if (localFault(own.join('\n')) === 'machine') throw error;
  if (/shallow\.lock|shallow file has changed/.test(words)) {
    await breakShallowLock(store.path);
    return { setback: error };
  }
  const namesDamage = own.some((line) => line.includes(store.path) && localFault(line) === 'corrupt');
  if (!namesDamage && (await isWhole(store))) throw remoteFailure(remote, exit);
  await discard(job, state);
  return { setback: error };
}

/** The one lock that a fetch takes, for shallow sources only. Its holder may be dead or frozen; if not, it tries again. */
async function breakShallowLock(mirrorPath: string): Promise<void> {
  const lock = join(mirrorPath, 'shallow.lock');
  const first = await lstat(lock).catch(nullIfAbsent);
  if (first === null) return;
  for (let waited = 0; waited < STALE_LOCK_MS && Date.now() - first.mtimeMs < STALE_LOCK_MS; waited += 50) {
    await sleep(50);
    if ((await lstat(lock).catch(nullIfAbsent))?.mtimeMs !== first.mtimeMs) return;
  }
  await rm(lock, { force: true });
}

/** A fetch never brings an object that the mirror is believed to have, so a lost one needs a rebuild. */
async function checkSuspects(job: Job): Promise<Setback | null> {
  const { store, readers } = job;
  if (store.suspects.size === 0) return null;
  const suspects = [...store.suspects];
  store.suspects.clear();
  const state = await readState(store.path);
  if (state === null) return replaced();
  const found = await Promise.all(
    suspects.map((id) => isObjectId(id) && readers.info(store, id, { urgent: true }).catch(() => null)),
  );
  if (found.every(Boolean) || ((await isWhole(store)) && (await readState(store.path)) !== null)) return null;
  await discard(job, state);
  return { setback: new MirrorError('The mirror keeps losing objects.') };
}
