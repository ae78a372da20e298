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

const policy = (globalThis as { trustedTypes?: TrustedTypes }).trustedTypes?.createPolicy('highlighter', {
  createScriptURL: () => script,
});

let worker: Worker | undefined;
let queue: Promise<unknown> = Promise.resolve();

function ask(request: Passages): Promise<Colours> {
  worker ??= new Worker(policy?.createScriptURL(script) ?? script, { type: 'module' });
  const asked = worker;
  return new Promise((resolve) => {
    const timer = setTimeout(giveUp, PATIENCE_MS);
    function giveUp(): void {
      clearTimeout(timer);
      asked.terminate();
      worker = undefined;
      resolve([]);
    }
    asked.onerror = giveUp;
    asked.onmessage = ({ data }: MessageEvent<Colours>) => {
      clearTimeout(timer);
      resolve(data);
    };
    asked.postMessage(request);
  });
}

/** By passage and line; empty until they are known. `passages` must keep its identity between renders. */
export function useColours(language: string | null, passages: string[][]): Colours {
  const [known, setKnown] = useState<{ passages: string[][]; colours: Colours }>();
  useEffect(() => {
    let wanted = language !== null;
    // One at a time, so that results which typing has replaced meanwhile cost nothing.
    queue = queue.then(async () => {
      const colours = wanted && language ? await ask({ language, passages }) : [];
      if (wanted) setKnown({ passages, colours });
    });
    return () => {
      wanted = false;
    };
  }, [language, passages]);
  return known?.passages === passages ? known.colours : [];
}
