import { onTestFinished } from 'vitest';
import type { TestFreshet } from './freshet.ts';
import { createRepository, type TestRepository } from './git-repository.ts';

export interface AddedRepository extends TestRepository {
  id: string;
  name: string;
  /** Commits, and tells Freshet. */
  push(files: Record<string, string | null>): Promise<string>;
}

let added = 0;

/** A new repository with these files, indexed, and removed again when the test ends. */
export async function addRepository(
  freshet: TestFreshet,
  files: Record<string, string>,
  fields: object = {},
): Promise<AddedRepository> {
  const repository = await createRepository();
  if (Object.keys(files).length > 0) await repository.commit(files);
  const { id, name } = await freshet.add(repository.path, { name: `acme/repository-${++added}`, ...fields });
  onTestFinished(async () => {
    await freshet.request('DELETE', `/api/repositories/${id}`).catch(() => {});
    await repository.remove();
  });
  await freshet.idle();
  async function push(changes: Record<string, string | null>): Promise<string> {
    const commit = await repository.commit(changes);
    await freshet.deliver(name);
    return commit;
  }
  return { ...repository, id, name, push };
}
