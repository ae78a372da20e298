import { type CatFile, type GitObject, openCatFile } from './cat-file.ts';
import type { MirrorError } from './errors.ts';
import { localFault } from './failures.ts';
import { checkObjectIds, type Store } from './store.ts';

const MAX_READERS = 32;
const IDLE_SECONDS = 60;
const ANSWER_SECONDS = 120;

export interface Urgency {
  /** Set by the push lane, which has capacity of its own. */
  urgent?: boolean;
}

/** Long-lived `git cat-file` processes: for each mirror, one for urgent reads and one for the rest. */
export interface ObjectReaders {
  /** The object's type and size, or null when the mirror lacks it. */
  info(store: Store, objectId: string, urgency: Urgency): Promise<GitObject | null>;
  read(store: Store, objectId: string, keepBytes: number, urgency: Urgency): Promise<GitObject | null>;
  /** Ends a mirror's processes, which hold its packs open, once they have answered. */
  retire(store: Store): void;
}

export function createObjectReaders(timeoutSeconds: number): ObjectReaders {
  /** The least recently used comes first. */
  const open = new Map<string, CatFile>();
  /** One explanation for all the requests that a process failed. */
  const verdicts = new WeakMap<CatFile, Promise<MirrorError | null>>();

  function retire(key: string, reader = open.get(key)): void {
    if (open.get(key) === reader) open.delete(key);
    reader?.end();
  }

  function readerFor(store: Store, key: string): CatFile {
    const reader: CatFile =
      open.get(key) ??
      openCatFile(store.start(['cat-file', '--batch-command']), {
        answerSeconds: Math.min(ANSWER_SECONDS, timeoutSeconds),
        idleSeconds: IDLE_SECONDS,
        onIdle: () => retire(key, reader),
      });
    open.delete(key);
    open.set(key, reader);
    const [oldest] = open.keys();
    if (open.size > MAX_READERS && oldest !== undefined) retire(oldest);
    return reader;
  }

  async function ask(store: Store, objectId: string, keep: number | 'info', urgent = false): Promise<GitObject | null> {
    checkObjectIds(objectId);
    const key = keyOf(store, urgent);
    const reader = readerFor(store, key);
    const object = await reader.request(objectId, keep);
    if (object !== null) return object;
    // Git also calls a damaged object missing. Only its error output, complete once it has ended, tells them apart.
    retire(key, reader);
    const verdict = verdicts.get(reader) ?? explain(store, reader);
    verdicts.set(reader, verdict);
    const failure = await verdict;
    if (failure !== null && !failure.missing) throw failure;
    return null;
  }

  return {
    info: (store, objectId, { urgent }) => ask(store, objectId, 'info', urgent),
    read: (store, objectId, keepBytes, { urgent }) => ask(store, objectId, keepBytes, urgent),
    retire(store: Store): void {
      for (const urgent of [true, false]) retire(keyOf(store, urgent));
    },
  };
}

function keyOf(store: Store, urgent: boolean): string {
  return `${urgent}:${store.path}`;
}

async function explain(store: Store, reader: CatFile): Promise<MirrorError | null> {
  const exit = await reader.exit;
  return exit.code === 0 && localFault(exit.stderr) === 'unknown' ? null : store.failure(exit);
}
