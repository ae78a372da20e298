import type { DeadChangeAnswer, DeadListAnswer } from '@freshet/api';
import type { Command } from 'commander';
import { wholeNumber } from '../arguments.ts';
import { connect } from '../client.ts';
import { count, type JsonOption, print, printTable, report, say } from '../output.ts';

const CHANGES = [
  ['retry', 'try them again, as git has them now', 'Retrying'],
  ['drop', 'forget them, until a change or a reconcile tries them again', 'Dropped'],
] as const;

export function define(command: Command): void {
  command.description('references that the engine refused for good');
  command
    .command('list')
    .description('list them, with the reasons')
    .argument('[repository]', 'a name or an id; all unless given')
    .option('--limit <references>', 'list at most this many', wholeNumber(1, 10_000), 1000)
    .option('--json', 'print JSON')
    .action(async (repository: string | undefined, options: JsonOption & { limit: number }) => {
      const client = await connect();
      report(options, await client.get<DeadListAnswer>('/api/dead', { repository, size: options.limit }), printList);
    });
  for (const [name, description, done] of CHANGES) {
    command
      .command(name)
      .description(description)
      .argument('[repository...]', 'names or ids; all unless given')
      .option('--json', 'print JSON')
      .action(async (repositories: string[], options: JsonOption) => {
        const answer = await (await connect()).post<DeadChangeAnswer>(`/api/dead/${name}`, { repositories });
        report(options, answer, ({ references }) => print(`${done} ${count(references, 'reference')}`));
      });
  }
}

function printList({ references, total }: DeadListAnswer): void {
  const rows = references.map(({ repository, kind, branch, path, reason }) => [
    repository,
    kind,
    branch ?? '-',
    path,
    reason,
  ]);
  if (rows.length === 0) say('The dead list is empty.');
  else printTable([['REPOSITORY', 'KIND', 'BRANCH', 'PATH', 'REASON'], ...rows]);
  if (total > rows.length) say(`These are ${rows.length} of ${total}. Name a repository, or raise --limit.`);
}
