import { type FreshetOptions, startFreshet, type TestFreshet } from './freshet.ts';
import { removeInstallation, uniquePrefix } from './services.ts';

export interface Roles {
  receiver: TestFreshet;
  worker: TestFreshet;
  api: TestFreshet;
  prefix: string;
  /** Ends the processes, and deletes all that they stored. */
  stop(): Promise<void>;
}

/** One installation, with each role in a process of its own. */
export async function startRoles({ settings, environment }: Omit<FreshetOptions, 'args'> = {}): Promise<Roles> {
  const prefix = uniquePrefix();
  const start = (role: string): Promise<TestFreshet> =>
    startFreshet({ args: ['serve', role], settings, environment: { ...environment, FRESHET_PREFIX: prefix } });
  const [receiver, worker, api] = await Promise.all([start('receiver'), start('worker'), start('api')]);
  return {
    ...{ receiver, worker, api, prefix },
    async stop() {
      await Promise.all([receiver.stop(), worker.stop(), api.stop()]);
      await removeInstallation(prefix);
    },
  };
}
