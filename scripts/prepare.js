// npm runs this after an install in the checkout, before `npm pack`, and in the clone of a git URL that it installs.
import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { hasBuildTools, ROOT } from './workspace.js';

// For a global install from git, npm links its temporary clone into place and then deletes it.
const installed = join(process.env.npm_config_global_prefix ?? '', 'lib/node_modules/freshet');
if (process.env._PACOTE_NO_PREPARE_ && existsSync(installed) && realpathSync(installed) === realpathSync(ROOT)) {
  console.error(
    'To install Freshet globally from a git URL, npm needs one more flag: npm install -g --install-links URL',
  );
  process.exit(1);
}
// An install with --omit=dev wants the run-time packages alone.
const isInstall = ['ci', 'install'].includes(process.env.npm_command ?? '') && !process.env._PACOTE_NO_PREPARE_;
if (hasBuildTools() || !isInstall) await import('./build.js');
