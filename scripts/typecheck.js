import { turbo } from './workspace.js';

turbo('typecheck');
