import { join } from 'node:path';
import { WEBHOOK_SECRET } from '../support/freshet.ts';
import { gitIn } from '../support/git-repository.ts';
import { type Gitea, startGitea } from '../support/gitea.ts';
import { deleteIndices, engineUrl, uniquePrefix } from '../support/services.ts';
import { momentWhen } from './clock.ts';
import { countIn } from './engine.ts';

export const OWNER = 'acme';
const CONNECTION = 'forge';

export interface Peer extends Gitea {
  /** A pattern for the one index that Gitea makes. */
  index: string;
  deleteIndex(): Promise<void>;
  /** Creates a public repository from a local one, and waits until Gitea has indexed it. */
  host(name: string, path: string, files: number): Promise<void>;
}

/** Runs `measure` on a real Gitea whose code indexer writes to the same engine as Freshet. */
export async function withGitea<T>(measure: (gitea: Peer) => Promise<T>): Promise<T> {
  const prefix = uniquePrefix();
  const indexer = {
    REPO_INDEXER_ENABLED: true,
    REPO_INDEXER_TYPE: 'elasticsearch',
    REPO_INDEXER_CONN_STR: engineUrl(),
    REPO_INDEXER_NAME: `${prefix}-gitea`,
    REPO_INDEXER_EXCLUDE_VENDORED: false,
  };
  // Gitea's own default queue, in place of the tests' one in memory.
  const gitea = await startGitea({ settings: { indexer, queue: { TYPE: 'level' } } });
  const index = `${prefix}-gitea*`;
  const deleteIndex = (): Promise<void> => deleteIndices(prefix);
  async function host(name: string, path: string, files: number): Promise<void> {
    const { id } = await gitea.createRepository(`${OWNER}/${name}`);
    await gitIn(path, ['push', '--quiet', gitea.pushUrl(`${OWNER}/${name}`), 'main']);
    await momentWhen(async () => (await countIn(index, { term: { repo_id: id } })) >= files, 200);
  }
  try {
    await gitea.createOrganization(OWNER);
    return await measure({ ...gitea, index, deleteIndex, host });
  } finally {
    await gitea.remove();
    await deleteIndex();
  }
}

/** Freshet's settings for following it. */
export function connectionTo({ url, admin }: Gitea): object {
  return { name: CONNECTION, forge: 'gitea', url, owners: [OWNER], token: admin.token, webhookSecret: WEBHOOK_SECRET };
}

/** `route` is an organization's or a repository's, in Gitea's API. */
export async function sendPushesTo(gitea: Gitea, route: string, receiverUrl: string): Promise<void> {
  const config = { url: `${receiverUrl}/webhooks/${CONNECTION}`, content_type: 'json', secret: WEBHOOK_SECRET };
  await gitea.api('POST', `${route}/hooks`, { type: 'gitea', active: true, events: ['push'], config });
}

export function folderOn({ directory }: Gitea, name: string): string {
  return join(directory, 'data/gitea-repositories', OWNER, `${name}.git`);
}
