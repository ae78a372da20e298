import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '@freshet/api';
import { ApiError, type Client } from './client.ts';
import { count, inert } from './output.ts';

/** Where a line cannot rewrite itself, long work would otherwise bury what was said before it. */
const BETWEEN_LINES = { firstMs: 2000, maxMs: 60_000 };

export interface ProgressLine {
  show(text: string): void;
  clear(): void;
}

/** One line that rewrites itself on a terminal. Elsewhere, new lines that come ever more rarely. */
export function progressLine(): ProgressLine {
  const { stderr } = process;
  let shown = '';
  let [quietUntil, pauseMs] = [0, BETWEEN_LINES.firstMs];
  return {
    show(text) {
      if (text === shown || (!stderr.isTTY && Date.now() < quietUntil)) return;
      [shown, quietUntil] = [text, Date.now() + pauseMs];
      pauseMs = Math.min(BETWEEN_LINES.maxMs, 1.5 * pauseMs);
      // The cursor goes back to the start, so that a log line overwrites this one.
      stderr.write(stderr.isTTY ? `${inert(text).slice(0, (stderr.columns || 80) - 1)}\x1b[K\r` : `${inert(text)}\n`);
    },
    clear() {
      if (stderr.isTTY && shown) stderr.write('\x1b[K');
      shown = '';
    },
  };
}

/** Asks until there is an answer: eagerly at first, so that a short wait stays short. */
export async function poll<T>(ask: () => Promise<T | undefined>, signal?: AbortSignal): Promise<T> {
  for (let pauseMs = 50; ; pauseMs = Math.min(pauseMs * 1.5, 500)) {
    const answer = await ask();
    if (answer !== undefined) return answer;
    await sleep(pauseMs, undefined, { signal });
  }
}

/** Shows progress until all accepted work is done. It waits out a store that is away, but not a Freshet that is. */
export async function waitUntilIdle(client: Client, signal?: AbortSignal): Promise<Status> {
  const line = progressLine();
  let writtenBefore: number | undefined;
  const ask = async (): Promise<Status | undefined> => {
    try {
      const status = await client.get<Status>('/api/status');
      if (status.idle) return status;
      writtenBefore ??= status.totals.writes;
      line.show(describeWork(status, Math.max(0, status.totals.writes - writtenBefore)));
    } catch (error) {
      if (!(error instanceof ApiError && error.extensions.status === 503)) throw error;
      line.show(`Waiting: ${error.message}`);
    }
    return undefined;
  };
  return poll(ask, signal).finally(line.clear);
}

function describeWork(status: Status, written: number): string {
  const { push, backfill, retry, symbols } = status.pending;
  const syncing = status.repositories?.syncing ?? 0;
  const parts = [
    ...(syncing > 0 ? [`${count(syncing, 'repository', 'repositories')} syncing`] : []),
    `${count(written, 'document')} written`,
    `${(push + backfill + retry).toLocaleString('en')} pending`,
    ...(symbols > 0 ? [`${count(symbols, 'file')} to parse`] : []),
  ];
  const [obstacle] = obstacles(status);
  return `${obstacle ? `${obstacle} Waiting` : 'Indexing'}: ${parts.join(', ')}`;
}

/** What keeps the work from going on. */
export function obstacles({
  engine,
  pausedBy,
  blocked,
  writeError,
  redisError,
  workers,
  settingsProblems,
}: Status): string[] {
  return [
    !engine.reachable && `The engine does not answer (${engine.error}).`,
    redisError !== null && redisError,
    pausedBy.includes('operator') && 'Writes are paused until "freshet resume".',
    pausedBy.includes('migration') && 'Writes are paused for a migration.',
    blocked !== null && `The engine refuses writes (${blocked}).`,
    writeError !== null && `Writes are being retried (${writeError}).`,
    workers === 0 && 'No worker is running.',
    ...settingsProblems.flatMap(({ kind, message }) => (kind === 'waiting' ? message : [])),
  ].filter((text) => text !== false);
}
