import type { ApiDeps } from '../deps.ts';
import type { IndexStatus } from './schemas.ts';

export { indexStatusSchema } from './schemas.ts';

export async function indexStatus(_deps: ApiDeps): Promise<Partial<IndexStatus>> {
  return {};
}
