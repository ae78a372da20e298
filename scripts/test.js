// `npm test -- ARGS` is `vitest run ARGS`, in this process so that signals reach it.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { install, ROOT } from './workspace.js';

install();
process.argv.splice(2, 0, 'run');
await import(pathToFileURL(join(ROOT, 'node_modules/vitest/vitest.mjs')).href);
