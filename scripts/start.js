// `npm start -- ARGS` is `freshet up ARGS`, in this process so that signals reach it.
import { join } from 'node:path';
import { ROOT } from './workspace.js';
import './build.js';

// npm moves to the package's folder, but a relative source means what it meant where the user typed it.
process.chdir(process.env.INIT_CWD ?? '.');
process.argv.splice(1, 1, join(ROOT, 'bin/freshet.js'), 'up');
await import('../bin/freshet.js');
