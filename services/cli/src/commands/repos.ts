import type { RepositoryAnswer } from '@freshet/api';
import type { Command } from 'commander';
import { connect } from '../client.ts';
import { type JsonOption, printTable, report, say } from '../output.ts';
import { allRepositories } from '../sources.ts';

export function define(command: Command): void {
  command
    .description('list the repositories')
    .argument('[text]', 'only those whose name contains this')
    .option('--json', 'print JSON')
    .action(async (text: string | undefined, options: JsonOption) => {
      const repositories = await allRepositories(await connect(), text);
      report(options, { repositories }, () => {
        if (repositories.length === 0) say('No repositories.');
        else printTable([['NAME', 'VISIBILITY', 'COMMIT', 'STATE'], ...repositories.map(rowOf)]);
      });
    });
}

function rowOf(repository: RepositoryAnswer): string[] {
  const { name, visibility, archived, indexedCommit } = repository;
  return [
    name,
    archived ? `${visibility}, archived` : visibility,
    indexedCommit?.slice(0, 10) ?? '-',
    stateOf(repository),
  ];
}

function stateOf({ state, error, progress: { pending, dead } }: RepositoryAnswer): string {
  if (state === 'failed' && error) return `failed: ${error.replace(/\s*\n\s*/g, ' ')}`;
  return [state, ...(pending > 0 ? [`${pending} pending`] : []), ...(dead > 0 ? [`${dead} dead`] : [])].join(', ');
}
