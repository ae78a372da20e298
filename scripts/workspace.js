// These scripts run before anything is installed or built, so they are JavaScript and this file needs only Node.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/**
 * Runs a program in the checkout with its output on standard error, and exits when it fails.
 * @param {string} program
 * @param {string[]} args
 * @returns {void}
 */
export function run(program, args) {
  const PATH = [join(ROOT, 'node_modules/.bin'), process.env.PATH].join(delimiter);
  const env = { ...process.env, PATH, TURBO_TELEMETRY_DISABLED: '1' };
  const { status, error } = spawnSync(program, args, { cwd: ROOT, env, stdio: ['ignore', 2, 2] });
  if (error) console.error(`Could not run ${program}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * Installs the locked dependencies when they are missing or older than the lock file.
 * @returns {void}
 */
export function install() {
  // npm writes its own record of the tree last, so an interrupted install counts as none.
  const installed = modifiedAt('node_modules/.package-lock.json');
  if (installed > 0 && installed + 5000 >= modifiedAt('package-lock.json')) return;
  console.error('Installing dependencies…');
  // The flags overrule what an outer `npm install --global` or NODE_ENV=production hands down.
  const place = ['--global=false', '--location=project', `--prefix=${ROOT}`, '--dry-run=false'];
  run('npm', ['install', '--no-save', '--include=dev', '--ignore-scripts', ...place]);
}

/**
 * @param {string} file
 * @returns {number}
 */
function modifiedAt(file) {
  return statSync(join(ROOT, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

/**
 * @param {string} task
 * @returns {void}
 */
export function turbo(task) {
  run('turbo', ['run', task, '--continue=dependencies-successful', '--output-logs=errors-only']);
}
