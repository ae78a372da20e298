// These scripts run before anything is installed or built, so they are JavaScript and this file needs only Node.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/**
 * Runs a program in the checkout. If it fails, this shows its output and exits.
 * @param {string} program
 * @param {string[]} args
 * @returns {void}
 */
export function run(program, args) {
  const PATH = [join(ROOT, 'node_modules/.bin'), process.env.PATH].join(delimiter);
  const env = { ...process.env, PATH, TURBO_TELEMETRY_DISABLED: '1' };
  const { status, error, stdout, stderr } = spawnSync(program, args, { cwd: ROOT, env, maxBuffer: 2 ** 28 });
  if (status === 0) return;
  console.error(error ? `Could not run ${program}: ${error.message}` : `${stdout}${stderr}`);
  process.exit(status ?? 1);
}

/**
 * Installs the locked dependencies when they are missing or older than the lock file.
 * @returns {void}
 */
export function install() {
  // npm writes its own record of the tree last, so an interrupted install counts as none.
  const installed = modifiedAt('node_modules/.package-lock.json');
  if (hasBuildTools() && installed + 5000 >= modifiedAt('package-lock.json')) return;
  console.error('Installing dependencies…');
  // The flags overrule what an outer `npm install --global` or NODE_ENV=production hands down.
  const place = ['--global=false', '--location=project', `--prefix=${ROOT}`, '--dry-run=false'];
  run('npm', ['install', '--no-save', '--include=dev', '--ignore-scripts', ...place]);
}

/** @returns {boolean} */
export function hasBuildTools() {
  return modifiedAt('node_modules/.bin/turbo') > 0;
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
