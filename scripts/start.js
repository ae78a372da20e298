// `npm start -- ARGS` is `freshet up ARGS`. It runs in this process, and package.json has the shell `exec` it, so that
// the signals that npm passes on reach it.
import { join } from 'node:path';
import { ROOT } from './workspace.js';
import './build.js';

// npm moves to the package's folder, but a relative source means what it meant where the user typed it.
process.chdir(process.env.INIT_CWD ?? '.');
process.argv.splice(1, 1, join(ROOT, 'bin/freshet.js'), 'up');
await import('../bin/freshet.js');
