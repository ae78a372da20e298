import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

/** Names one process for good. A pid alone does not: it is handed out again after an exit or a reboot. */
export interface ProcessRecord {
  pid: number;
  started: string;
}

/** Undefined when no such process runs. */
export function recordOf(pid: number): ProcessRecord | undefined {
  if (!Number.isInteger(pid) || pid <= 0) return undefined;
  const started = process.platform === 'linux' ? startFromProc(pid) : startFromPs(pid);
  return started ? { pid, started } : undefined;
}

function startFromProc(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    // The second field is the program's name in parentheses, and may itself hold spaces and parentheses.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const [state, threads, startTicks] = [fields[0], fields[17], fields[19]];
    if (state === 'Z' && Number(threads) <= 1) return undefined;
    return `${readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim()}/${startTicks}`;
  } catch {
    return undefined;
  }
}

function startFromPs(pid: number): string | undefined {
  const env = { PATH: process.env.PATH, LC_ALL: 'C', TZ: 'UTC' };
  return spawnSync('ps', ['-o', 'lstart=', '-p', String(pid)], { encoding: 'utf8', env }).stdout?.trim();
}

/** The record in a JSON file, while its process still runs. A missing or half-written file names no process. */
export function readLiveRecord<T extends ProcessRecord>(file: string): T | undefined {
  try {
    const record = JSON.parse(readFileSync(file, 'utf8')) as T;
    return isRunning(record) ? record : undefined;
  } catch {
    return undefined;
  }
}

export function isRunning(record: ProcessRecord): boolean {
  const current = recordOf(record.pid);
  return current !== undefined && current.started === record.started;
}

export function signalProcess(record: ProcessRecord, signal: NodeJS.Signals): void {
  try {
    if (isRunning(record)) process.kill(record.pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}

/** Asks the process to stop, insists after `graceMs`, and returns when it is gone. */
export async function endProcess(record: ProcessRecord, graceMs = 30_000): Promise<void> {
  signalProcess(record, 'SIGTERM');
  // A frozen process would never act on the request.
  signalProcess(record, 'SIGCONT');
  const deadline = Date.now() + graceMs;
  while (isRunning(record)) {
    if (Date.now() > deadline) signalProcess(record, 'SIGKILL');
    await sleep(20);
  }
}
