import { execFile } from 'node:child_process';
import { ADMIN_TOKEN, type TestFreshet } from '../support/freshet.ts';
import { commandPath } from '../support/services.ts';
import { waitFor } from '../support/wait.ts';

export function runCommand({ url }: TestFreshet, ...args: string[]): Promise<{ code: unknown; stdout: string }> {
  const env = { ...process.env, FRESHET_URL: url, FRESHET_TOKEN: ADMIN_TOKEN };
  return new Promise((resolve) => {
    execFile(process.execPath, [commandPath(), ...args], { env }, (error, stdout) =>
      resolve({ code: error?.code ?? 0, stdout }),
    );
  });
}

/** Gives the first status that the condition holds for. */
export function statusWhen(freshet: TestFreshet, what: string, holds: (status) => unknown) {
  return waitFor(what, async () => {
    const status = await freshet.call('GET', '/api/status');
    return holds(status) && status;
  });
}

export function untilFound(freshet: TestFreshet, query: string, count = 1) {
  return waitFor(`${count} results for ${query}`, async () => (await freshet.search(query)).length === count);
}

/** Goes behind Freshet's back. */
export async function askEngine(engine: string, method: string, path: string, body?: object) {
  const response = await fetch(`${engine}/${path}`, {
    method,
    headers: { 'content-type': 'application/json' },
    body: body && JSON.stringify(body),
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
