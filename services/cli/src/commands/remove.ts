import type { Command } from 'commander';
import { connect } from '../client.ts';
import { type JsonOption, print, report } from '../output.ts';
import { repositoryPath } from '../sources.ts';

export function define(command: Command): void {
  command
    .description('remove a repository, its documents and its mirror')
    .argument('<repository>', 'a name or an id')
    .option('--json', 'print JSON')
    .action(async (repository: string, options: JsonOption) => {
      await (await connect()).delete(repositoryPath(repository));
      report(options, { removed: repository }, () => print(`Removed ${repository}`));
    });
}
