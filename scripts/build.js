import { install, turbo } from './workspace.js';

install();
console.error('Building…');
turbo('bundle');
