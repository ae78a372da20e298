import type { ConnectAnswer } from '@freshet/api';
import type { Command } from 'commander';
import { connect } from '../client.ts';
import { EXIT_NEGATIVE, type JsonOption, print, printTable, report, warn } from '../output.ts';

export function define(command: Command): void {
  command
    .description("Create or update a connection's webhook on its forge, or show what to enter there")
    .argument('<name>', 'a connection in freshet.yaml')
    .option('--json', 'print JSON')
    .action(async (name: string, options: JsonOption) => {
      const client = await connect();
      const answer = await client.post<ConnectAnswer>(`/api/connections/${encodeURIComponent(name)}/connect`);
      report(options, answer, show);
      if (/^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(answer.url).hostname)) {
        warn(`Only a forge on Freshet's own machine can reach ${answer.url}. For any other, set FRESHET_PUBLIC_URL.`);
      }
      if (answer.hooks.some(({ outcome }) => outcome === 'failed')) process.exitCode = EXIT_NEGATIVE;
    });
}

function show({ url, hooks, manual }: ConnectAnswer): void {
  if (hooks.length > 0) {
    print(`Webhooks to ${url}:`);
    printTable(hooks.map(({ outcome, on, name, detail }) => [`  ${outcome}`, on, name, detail ?? '']));
  }
  if (hooks.some(({ on, outcome }) => on === 'repository' && outcome !== 'failed')) {
    print('The forge allowed no hook on the owner. Run this again for new repositories; until then they are polled.');
  }
  if (!manual) return;
  print(`${manual.reason}\nEnter this under ${manual.where}:`);
  printTable([
    ['  URL', url],
    [`  ${manual.secretField}`, "the connection's webhookSecret"],
    ['  Events', manual.events],
  ]);
}
