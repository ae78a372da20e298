import type { AddRepositoryBody, RepositoryAnswer } from '@freshet/api';
import { VISIBILITIES, type Visibility } from '@freshet/core';
import { type Command, Option } from 'commander';
import { collect } from '../arguments.ts';
import { connect } from '../client.ts';
import { EXIT_NEGATIVE, type JsonOption, print, report, warn } from '../output.ts';
import { waitUntilIdle } from '../progress.ts';
import { repositoryPath, resolveSource } from '../sources.ts';

interface Options extends JsonOption {
  name?: string;
  visibility?: Visibility;
  branch?: string[];
  wait?: boolean;
}

export function define(command: Command): void {
  command
    .description('add a repository and start indexing it')
    .argument('<source>', 'a git URL or the path of a repository')
    .option('--name <name>', 'such as acme/api; taken from the source unless given')
    .addOption(new Option('--visibility <who>', 'private unless given').choices(VISIBILITIES))
    .option('--branch <glob>', 'index these branches beside the default one; may be repeated', collect)
    .option('--wait', 'show progress, and return once Freshet is idle; exits 1 if the sync failed')
    .option('--json', 'print the repository as JSON')
    .action(add);
}

async function add(source: string, options: Options): Promise<void> {
  const client = await connect();
  const url = await resolveSource(source, client.isLocal ? 'here' : 'anywhere');
  const body: AddRepositoryBody = { url, name: options.name, visibility: options.visibility, branches: options.branch };
  let repository = await client.post<RepositoryAnswer>('/api/repositories', body);
  if (options.wait) {
    await waitUntilIdle(client);
    repository = await client.get<RepositoryAnswer>(repositoryPath(repository.id));
  }
  report(options, repository, ({ name, visibility, state }) => print(`Added ${name} (${visibility}, ${state})`));
  if (options.wait && repository.error) {
    warn(repository.error);
    process.exitCode = EXIT_NEGATIVE;
  }
}
