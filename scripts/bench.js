// `npm run bench -- [--only NAMES] [REPO…]`. docs/performance.md has the method.
import { join } from 'node:path';
import { install, ROOT, turbo } from './workspace.js';

install();
turbo('bundle');
process.env.FRESHET_TEST_COMMAND = join(ROOT, 'dist/freshet.js');
// npm runs scripts in the checkout, and a relative path means one from where the user is.
process.chdir(process.env.INIT_CWD ?? '.');

const { runnerImport } = await import('vite');
const { module } = await runnerImport(join(ROOT, 'test/bench/main.ts'), { root: ROOT });
await module.runBench(process.argv.slice(2), join(ROOT, 'node_modules'));
