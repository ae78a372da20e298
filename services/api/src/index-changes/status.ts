import {
  currentRecords,
  indexSizes,
  isFinished,
  liveIndices,
  MIGRATIONS,
  readState,
  stampOfInstallation,
} from '@freshet/engine';
import type { ApiDeps } from '../deps.ts';
import { migrationAnswer, reindexAnswer } from './answers.ts';
import type { IndexStatus } from './schemas.ts';

export { indexStatusSchema } from './schemas.ts';

export async function indexStatus({ engine }: ApiDeps): Promise<IndexStatus> {
  const [state, live] = await Promise.all([readState(engine), liveIndices(engine)]);
  const records = currentRecords(MIGRATIONS, state.migrations, stampOfInstallation(live));
  return {
    indices: await indexSizes(engine, live),
    reindex: reindexAnswer(state.reindex, records),
    migrations: records.filter((record) => !isFinished(record)).map(migrationAnswer),
  };
}
