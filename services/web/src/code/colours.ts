import { useEffect, useState } from 'react';
import type { Passages } from './highlighter.ts';
import script from './highlighter.ts?worker&url';
import type { LineColours } from './segments.ts';

type Colours = LineColours[][];

interface TrustedTypes {
  createPolicy(name: string, rules: { createScriptURL(): string }): { createScriptURL(address: string): string };
}

/** Some text makes a grammar's expressions run for ever. It stays plain. */
const PATIENCE_MS = 30_000;
/** For text that has left the screen. Ending the worker costs about as much. */
const UNWANTED_PATIENCE_MS = 1000;

const policy = (globalThis as { trustedTypes?: TrustedTypes }).trustedTypes?.createPolicy('highlighter', {
  createScriptURL: () => script,
});

let worker: Worker | undefined;
let queue: Promise<unknown> = Promise.resolve();

function ask(request: Passages, signal: AbortSignal): Promise<Colours> {
  worker ??= new Worker(policy?.createScriptURL(script) ?? script, { type: 'module' });
  const asked = worker;
  return new Promise((resolve) => {
    const timers = [setTimeout(giveUp, PATIENCE_MS)];
    function finish(colours: Colours): void {
      signal.onabort = null;
      timers.forEach(clearTimeout);
      resolve(colours);
    }
    function giveUp(): void {
      asked.terminate();
      worker = undefined;
      finish([]);
    }
    signal.onabort = () => timers.push(setTimeout(giveUp, UNWANTED_PATIENCE_MS));
    asked.onerror = giveUp;
    asked.onmessage = ({ data }: MessageEvent<Colours>) => finish(data);
    asked.postMessage(request);
  });
}

/** By passage and line; empty until they are known. `passages` must keep its identity between renders. */
export function useColours(language: string | null, passages: string[][]): Colours {
  const [known, setKnown] = useState<{ passages: string[][]; colours: Colours }>();
  useEffect(() => {
    if (language === null || passages.length === 0) return undefined;
    const leaving = new AbortController();
    const { signal } = leaving;
    // One at a time, so that results which typing has replaced meanwhile cost nothing.
    queue = queue.then(async () => {
      const colours = signal.aborted ? [] : await ask({ language, passages }, signal);
      if (!signal.aborted) setKnown({ passages, colours });
    });
    return () => leaving.abort();
  }, [language, passages]);
  return known?.passages === passages ? known.colours : [];
}
