import type { BackfillAnswer } from '@freshet/api';
import { FreshetError } from '@freshet/core';
import type { Command } from 'commander';
import { connect } from '../client.ts';
import { count, type JsonOption, print, report } from '../output.ts';
import { waitUntilIdle } from '../progress.ts';

interface Options extends JsonOption {
  all?: boolean;
  force?: boolean;
  wait?: boolean;
}

export function define(command: Command): void {
  command
    .description('reconcile repositories with git')
    .argument('[repository...]', 'names or ids')
    .option('--all', 'every repository')
    .option('--force', 'write every document again')
    .option('--wait', 'show progress, and return once Freshet is idle')
    .option('--json', 'print JSON')
    .action(backfill);
}

async function backfill(repositories: string[], options: Options): Promise<void> {
  // A script's empty variable must not start a rewrite of everything.
  if (repositories.length > 0 === Boolean(options.all)) {
    throw new FreshetError('invalid', 'Either name the repositories to backfill, or give --all.');
  }
  const client = await connect();
  const answer = await client.post<BackfillAnswer>('/api/backfill', { repositories, force: options.force });
  if (options.wait) await waitUntilIdle(client);
  const amount = count(answer.repositories, 'repository', 'repositories');
  report(options, answer, () => print(`${options.wait ? 'Backfilled' : 'Backfilling'} ${amount}`));
}
