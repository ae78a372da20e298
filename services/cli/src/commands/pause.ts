import type { Command } from 'commander';
import { connect } from '../client.ts';
import { type JsonOption, print, report } from '../output.ts';

export function define(command: Command): void {
  command
    .description('stop writing to the engine; changes are still tracked')
    .option('--json', 'print JSON')
    .action(async (options: JsonOption) => {
      report(options, await (await connect()).post('/api/pause'), () => print('Paused. "freshet resume" goes on.'));
    });
}
