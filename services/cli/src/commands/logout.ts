import type { Command } from 'commander';
import { clientOf } from '../client.ts';
import { type JsonOption, print, report } from '../output.ts';
import { forgetLogin, readLogin } from '../stored-login.ts';

export function define(command: Command): void {
  command
    .description('forget the token that login kept')
    .option('--revoke', 'also revoke it, if it is a personal token')
    .option('--json', 'print JSON')
    .action(async (options: JsonOption & { revoke?: boolean }) => {
      // A file that cannot be read is forgotten all the same.
      const login = await readLogin().catch(() => undefined);
      const revoked = options.revoke === true && login !== undefined;
      if (revoked) await clientOf(login).delete('/api/me/tokens/current');
      await forgetLogin();
      const fate = revoked ? 'The token is revoked.' : 'The token itself still works.';
      report(options, { url: login?.url ?? null, revoked }, () =>
        print(login ? `Logged out of ${login.url}. ${fate}` : 'There was no login.'),
      );
    });
}
