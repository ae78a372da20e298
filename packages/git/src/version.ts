import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { messageOf } from '@freshet/core';

/** The version of the git on the PATH, such as `2.39.5`. */
export async function gitVersion(): Promise<{ version: string } | { error: string }> {
  try {
    const { stdout } = await promisify(execFile)('git', ['--version'], { timeout: 20_000 });
    const version = /\d+\.\d+(\.\d+)?/.exec(stdout)?.[0];
    return version ? { version } : { error: '"git --version" names no version' };
  } catch (error) {
    return { error: (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'it is not on the PATH' : messageOf(error) };
  }
}
