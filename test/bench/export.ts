import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createRepository } from '../support/git-repository.ts';
import { commandPath } from '../support/services.ts';
import { type Installation, NO_POLLING, withFreshet } from './installation.ts';
import { check, figure, heading, series, target } from './report.ts';

const LINES_EACH = 1000;
const FILES = 1000;
/** The files of `few/`, which hold a quarter of the lines. */
const FEW = FILES / 4;

async function peakMegabytes(pid: number | undefined): Promise<number> {
  const status = await readFile(`/proc/${pid}/status`, 'utf8').catch(() => '');
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? 0) / 1024;
}

/** Exports with the command, and gives the peak memory of the API and of the command meanwhile. */
async function runExport({ api }: Installation, q: string, format: string, lines: number): Promise<[number, number]> {
  await writeFile(`/proc/${api.process.pid}/clear_refs`, '5');
  const started = performance.now();
  const command = spawn(process.execPath, [commandPath(), 'search', '--format', format, q], {
    env: { ...process.env, FRESHET_URL: api.url, FRESHET_TOKEN: api.environment.FRESHET_ADMIN_TOKEN },
  });
  const ended = once(command, 'close');
  let rows = format === 'csv' ? -1 : 0;
  command.stdout.on('data', (chunk: Buffer) => {
    for (let end = chunk.indexOf(10); end >= 0; end = chunk.indexOf(10, end + 1)) rows++;
  });
  const others: number[] = [];
  let ofCommand = 0;
  for (; command.exitCode === null && command.signalCode === null; await sleep(100)) {
    ofCommand = Math.max(ofCommand, await peakMegabytes(command.pid));
    const asked = performance.now();
    check('Needles', (await api.search('MyNeedle')).length, 1);
    others.push(performance.now() - asked);
  }
  check("The command's exit code", (await ended)[0], 0);
  check('Rows', rows, lines);
  const ofApi = await peakMegabytes(api.process.pid);
  figure(`${lines} lines as ${format}`, (performance.now() - started) / 1000, 's');
  figure('  Peak memory of the API', ofApi, 'MB');
  figure('  Peak memory of the command', ofCommand, 'MB');
  series('  A search meanwhile', others, 'ms');
  return [ofApi, ofCommand];
}

export async function measureExport(): Promise<void> {
  heading("Exports through the command, with the API's main heap capped at 256 MB");
  const repository = await createRepository();
  const files = Array.from({ length: FILES }, (_, file) => [
    `${file < FEW ? 'few' : 'rest'}/${file}.txt`,
    Array.from({ length: LINES_EACH }, (_, line) => `hit("${file}", ${line});\n`).join(''),
  ]);
  await repository.commit({ ...Object.fromEntries(files), 'a.txt': 'MyNeedle\n' });
  const environment = { NODE_OPTIONS: '--max-old-space-size=256' };
  await withFreshet({ settings: NO_POLLING, environment }, async (freshet) => {
    await freshet.api.add(repository.path, { name: 'lines' });
    await freshet.api.idle(600_000);
    for (const format of ['csv', 'ndjson']) {
      const [api, command] = await runExport(freshet, 'hit folder:few', format, FEW * LINES_EACH);
      const whole = await runExport(freshet, 'hit', format, FILES * LINES_EACH);
      target('Peak of the API / at a quarter of the lines', whole[0] / api, 'at most', 1.25);
      target('Peak of the command / at a quarter of the lines', whole[1] / command, 'at most', 1.25);
    }
  });
  await repository.remove();
}
