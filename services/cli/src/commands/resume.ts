import type { Command } from 'commander';
import { connect } from '../client.ts';
import { type JsonOption, print, report } from '../output.ts';

export function define(command: Command): void {
  command
    .description('write to the engine again')
    .option('--json', 'print JSON')
    .action(async (options: JsonOption) => {
      const answer = await (await connect()).post<{ paused: boolean }>('/api/resume');
      report(options, answer, ({ paused }) =>
        print(paused ? 'Writes go on once a migration has finished.' : 'Resumed.'),
      );
    });
}
