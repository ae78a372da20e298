import { randomUUID } from 'node:crypto';
import { waitFor } from '../support/wait.ts';
import type { Deployment } from './deployment.ts';

type Source = Awaited<ReturnType<Deployment['addSource']>>;

/** Pushes a text that nothing else holds, and gives it. */
export async function pushMark({ push, repository }: Source, path: string): Promise<string> {
  const mark = `mark${randomUUID().replaceAll('-', '')}`;
  await push(() => repository.commit({ [path]: `${mark}\n` }));
  return mark;
}

/** Stops the worker that is about to write the path, with its bulk still on the way to the engine. */
export async function freezeInFlush({ workers }: Deployment, source: Source, path: string) {
  let frozen: { worker: (typeof workers)[number]; land(): Promise<void> } | undefined;
  for (const worker of workers) {
    worker.proxy.hold = async ({ items }, answered) => {
      if (frozen || !items.some((item) => item.source.path === path)) return;
      worker.signal('SIGSTOP');
      await new Promise<void>((release) => {
        const land = () => {
          release();
          return answered;
        };
        frozen = { worker, land };
      });
    };
  }
  const { worker, land } = await pushingUntil(source, path, () => frozen);
  for (const { proxy } of workers) proxy.hold = undefined;
  return { worker, land, thaw: () => worker.signal('SIGCONT') };
}

/** Stops the worker that fetches the source. Its git goes on, so it wakes with a head that is old by then. */
export async function freezeInSync({ workers, gitServer }: Deployment, source: Source, path: string) {
  let frozen: (typeof workers)[number] | undefined;
  gitServer.intercept = ({ url, headers }) => {
    if (!frozen && url?.startsWith(`/${source.name}/`)) {
      frozen = workers.find(({ name }) => name === headers['user-agent']);
      frozen?.signal('SIGSTOP');
    }
    return false;
  };
  const worker = await pushingUntil(source, path, () => frozen);
  gitServer.intercept = undefined;
  return { worker, thaw: () => worker.signal('SIGCONT') };
}

/** A force push may take the change away before anybody has seen it, so it is made again. */
export async function pushingUntil<T>(source: Source, path: string, condition: (mark: string) => T | Promise<T>) {
  let mark = await pushMark(source, path);
  return waitFor(
    `the effect of a push to ${path}`,
    async () => {
      const result = await condition(mark);
      const isThere = result || (await source.repository.git('show', `HEAD:${path}`).catch(() => '')) === mark;
      if (!isThere) mark = await pushMark(source, path);
      return result;
    },
    300_000,
  );
}
