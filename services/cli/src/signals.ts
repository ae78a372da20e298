import { once } from 'node:events';

/** A signal that is repeated this soon is the same Ctrl-C, handed on by npm as well as by the terminal. */
const ECHO_MS = 1000;

/** Aborts at the first SIGINT, SIGTERM or SIGHUP. One more ends the process without waiting for a clean stop. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt = 0;
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(name, () => {
      firstAt ||= Date.now();
      if (Date.now() - firstAt > ECHO_MS) process.exit(1);
      controller.abort();
    });
  }
  return controller.signal;
}

export async function aborted(signal: AbortSignal): Promise<undefined> {
  if (!signal.aborted) await once(signal, 'abort');
  return undefined;
}
