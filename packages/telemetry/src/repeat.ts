import type { Logger } from './log.ts';

/** Work that goes on in the background until it is stopped. */
export interface Running {
  stop(): Promise<void>;
}

export interface Repeating extends Running {
  /** Runs the step now, or once more when it is running. */
  wake(): void;
}

export interface RepeatOptions {
  /** Says in the log what failed. */
  name: string;
  everyMs: number;
  log: Logger;
}

/** Runs `step` at once and again after each pause, never twice at a time. A failure is logged and ends nothing. */
export function repeat({ name, everyMs, log }: RepeatOptions, step: (signal: AbortSignal) => Promise<void>): Repeating {
  const stopping = new AbortController();
  let woken = false;
  let endPause = (): void => {};

  async function loop(): Promise<void> {
    let lastFailure = '';
    while (!stopping.signal.aborted) {
      woken = false;
      try {
        await step(stopping.signal);
        lastFailure = '';
      } catch (err) {
        // An outage would otherwise log the same line at every turn.
        if (!stopping.signal.aborted && String(err) !== lastFailure) log.warn({ err }, `${name} failed; trying again`);
        lastFailure = String(err);
      }
      if (woken || stopping.signal.aborted) continue;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, everyMs);
        endPause = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  const finished = loop();
  return {
    wake() {
      woken = true;
      endPause();
    },
    async stop() {
      stopping.abort();
      endPause();
      await finished;
    },
  };
}

export function allOf(parts: Running[]): Running {
  return {
    async stop() {
      await Promise.allSettled(parts.map((part) => part.stop()));
    },
  };
}
