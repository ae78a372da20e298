import { Piscina } from 'piscina';
import { type CheckTask, examine, type Marks, type MarkTask } from './examine.ts';

/** Runs the work whose cost depends on what a caller typed. */
export interface Examiner {
  /** Null when `signal` ended the task. */
  run(task: CheckTask | MarkTask, signal: AbortSignal): Promise<Marks[] | null>;
  close(): Promise<void>;
}

/** Characters times literals. Up to here a search for literals takes a few milliseconds, less than a hand-over. */
const MAX_INLINE_WORK = 2_000_000;
/** A commit message is also stemmed word by word. */
const WORD_FORM_COST = 50;
const IDLE_MS = 60_000;

export function createExaminer(threads: number): Examiner {
  let pool: Piscina | undefined;
  return {
    async run(task, signal) {
      if (isCheap(task)) return examine(task);
      pool ??= new Piscina({
        filename: new URL('./examine.thread.js', import.meta.url).href,
        minThreads: 1,
        maxThreads: threads,
        idleTimeout: IDLE_MS,
      });
      try {
        return await pool.run(task, { signal });
      } catch (error) {
        if (signal.aborted) return null;
        throw error;
      }
    },
    close: async () => pool?.destroy(),
  };
}

/** Does everything on the calling thread, for tests and scripts that run from source, where no thread is bundled. */
export const inlineExaminer: Examiner = { run: async (task) => examine(task), close: async () => {} };

function isCheap(task: CheckTask | MarkTask): boolean {
  if (task.type === 'check' || task.terms.some(({ pattern }) => pattern.type === 'expression')) return false;
  const characters = task.documents.reduce(
    (sum, { kind, text }) => sum + (text?.length ?? 0) * (kind === 'commit' ? WORD_FORM_COST : 1),
    0,
  );
  return characters * task.terms.length <= MAX_INLINE_WORK;
}
