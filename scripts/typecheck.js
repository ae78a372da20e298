import { run, turbo } from './workspace.js';

turbo('typecheck');
run('tsc', ['--project', 'tsconfig.json']);
