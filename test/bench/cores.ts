import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** The cores on which a process may run. */
function coresOf(pid: number): number[] {
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? '';
  return list.split(',').flatMap((range) => {
    const [first = 0, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

function confine(pid: number, cores: number[]): void {
  execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', cores.join(), String(pid)]);
}

/** Keeps this process and all that it starts to one core, and the engine to the others, as if on two machines. */
export async function withEngineApart<T>(enginePid: number, measure: () => Promise<T>): Promise<T> {
  const cores = coresOf(process.pid);
  try {
    confine(process.pid, cores.slice(0, 1));
    confine(enginePid, cores.slice(1));
    return await measure();
  } finally {
    for (const pid of [process.pid, enginePid]) confine(pid, cores);
  }
}
