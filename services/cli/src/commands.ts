import type { Command } from 'commander';

export interface CommandModule {
  /** Gives the command, which already has its name, its description, arguments and action. */
  define(command: Command): void;
}

/** In the order of the help. */
export const COMMANDS: [name: string, load: () => Promise<CommandModule>][] = [
  ['serve', () => import('./commands/serve.ts')],
];
