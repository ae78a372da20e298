import { setTimeout as sleep } from 'node:timers/promises';

/** Resolves with the first truthy value of `condition`. A condition that throws, as a failed `expect` does, is tried again. */
export async function waitFor<T>(
  what: string,
  condition: () => T | Promise<T>,
  timeoutMs = 90_000,
): Promise<Exclude<NonNullable<T>, false>> {
  const deadline = Date.now() + timeoutMs;
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 250)) {
    let failure: unknown;
    try {
      const value = await condition();
      if (value) return value as Exclude<NonNullable<T>, false>;
    } catch (error) {
      failure = error;
    }
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`, { cause: failure });
    await sleep(pause);
  }
}
