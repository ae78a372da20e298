import { install, turbo } from './workspace.js';

install();
turbo('bundle');
