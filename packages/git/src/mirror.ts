import type { CommitContent, FileContent, FileVersion, Heads, RawPath, Remote } from '@freshet/core';
import { MAX_COMMIT_BYTES, parseCommit } from './commit-object.ts';
import { decodeBlob } from './decode.ts';
import type { FastForwards } from './fast-forwards.ts';
import { type FetchDeps, fetchMirror } from './fetch.ts';
import { listChanges, listFilesAt } from './history.ts';
import type { HostSlots } from './host-slots.ts';
import { isObjectId } from './mirror-folder.ts';
import type { Urgency } from './object-readers.ts';
import { listCommits } from './reachability.ts';
import type { Store } from './store.ts';

/** One repository's objects. Every read throws a `MirrorError` when it cannot answer; a fetch then mends the mirror. */
export interface Mirror {
  /** Returns heads that the remote had during this call, and that are now here. Throws a `RemoteError`. */
  fetch(remote: Remote, branchGlobs: readonly string[], urgency?: Urgency): Promise<Heads>;
  hasCommit(sha: string): Promise<boolean>;
  /** The whole tree, without submodules. A symbolic link is a file that holds its target's name. */
  files(commit: string): Promise<Map<RawPath, FileVersion>>;
  /** Each path whose blob or last commit may differ between the two, with what it is at `to`: null when absent. */
  changes(from: string, to: string): Promise<Map<RawPath, FileVersion | null>>;
  /** What the tips reach and `excluding` does not, newest first. */
  commits(tips: readonly string[], excluding: readonly string[]): Promise<string[]>;
  /** A blob over `maxBytes` is not read. */
  readFile(blob: string, maxBytes: number, urgency?: Urgency): Promise<FileContent>;
  readCommit(sha: string, urgency?: Urgency): Promise<CommitContent>;
}

export interface MirrorDeps extends FetchDeps {
  slots: HostSlots;
  fastForwards: FastForwards;
  /** Fills in the settings' CA file and proxy. */
  complete(remote: Remote): Remote;
}

export function openMirror(deps: MirrorDeps, store: Store): Mirror {
  const { readers, fastForwards } = deps;
  return {
    fetch: takingTurns(deps, store),
    files: (commit) => listFilesAt(store, commit),
    changes: (from, to) => listChanges(store, from, to, fastForwards),

    async commits(tips: readonly string[], excluding: readonly string[]): Promise<string[]> {
      const isPair = tips.length === 1 && excluding.length === 1;
      return (isPair && fastForwards.between(tips[0] ?? '', excluding[0] ?? '')) || listCommits(store, tips, excluding);
    },

    async hasCommit(sha: string): Promise<boolean> {
      return isObjectId(sha) && (await readers.info(store, sha, { urgent: true }))?.type === 'commit';
    },

    async readFile(blob: string, maxBytes: number, urgency: Urgency = {}): Promise<FileContent> {
      const info = await readers.info(store, blob, urgency);
      if (info?.type !== 'blob') throw store.missing(blob);
      if (info.size > maxBytes) return { size: info.size, skipped: 'too-large', text: null };
      const object = await readers.read(store, blob, maxBytes, urgency);
      if (object === null) throw store.missing(blob);
      return decodeBlob(object.bytes, object.size);
    },

    async readCommit(sha: string, urgency: Urgency = {}): Promise<CommitContent> {
      const object = await readers.read(store, sha, MAX_COMMIT_BYTES, urgency);
      if (object?.type !== 'commit') throw store.missing(sha);
      return parseCommit(object.bytes);
    },
  };
}

/** Fetches of one mirror run one at a time, so that nothing is downloaded twice. Like calls share one that has not begun. */
function takingTurns(deps: MirrorDeps, store: Store): Mirror['fetch'] {
  const waiting = new Map<string, Promise<Heads>>();
  let last: Promise<unknown> = Promise.resolve();
  return (remote, branchGlobs, { urgent = false } = {}) => {
    const key = JSON.stringify([remote, branchGlobs, urgent]);
    const heads =
      waiting.get(key) ??
      deps.slots.run(remote.url, urgent, () => {
        const turn = last.then(() => {
          waiting.delete(key);
          return fetchMirror(deps, store, deps.complete(remote), branchGlobs);
        });
        last = turn.catch(() => undefined);
        return turn;
      });
    waiting.set(key, heads);
    return heads;
  };
}
