import { FreshetError } from '@freshet/core';
import {
  applyAction,
  type ChangeState,
  currentRecords,
  type Engine,
  ensureIndices,
  failureOf,
  type LiveIndices,
  lackOfSpaceToReindex,
  MIGRATIONS,
  type MigrationRecord,
  newestGeneration,
  readState,
  retryHalted,
  stampOfInstallation,
  startReindex,
  updateState,
} from '@freshet/engine';
import type { ApiDeps, App } from '../deps.ts';
import { migrationAhead, migrationsAnswer, reindexAnswer } from './answers.ts';
import { migrationsSchema, type ReindexAnswer, type ReindexBody, reindexBody, reindexSchema } from './schemas.ts';

export type * from './schemas.ts';

const tags = ['Index changes'];
const config = { access: 'operate' } as const;

const ACTIONS = [
  ['promote', 'Swap in the indices of a reindex that is ready'],
  ['cancel', 'Stop a reindex and remove its indices, stop a rollback, or dismiss a failure'],
  ['rollback', 'Go back to the old indices, while they are kept'],
  ['drop-old', 'Remove the old indices now, which ends the time for a rollback'],
] as const;

/** A route only saves what is wanted. A worker does the work. */
export function indexChangeRoutes(app: App, { engine }: ApiDeps): void {
  app.get(
    '/api/reindex',
    { config, schema: { tags, summary: 'The state of the latest reindex', response: { 200: reindexSchema } } },
    async () => answerOf(await ensureIndices(engine), await readState(engine)),
  );

  app.post(
    '/api/reindex',
    {
      config,
      schema: {
        tags,
        summary: 'Build new code and commits indices beside the live ones, and swap them in',
        body: reindexBody,
        response: { 202: reindexSchema },
      },
    },
    async ({ body }, reply) => reply.code(202).send(await start(engine, body)),
  );

  for (const [action, summary] of ACTIONS) {
    app.post(
      `/api/reindex/${action}`,
      { config, schema: { tags, summary, response: { 202: reindexSchema } } },
      async (_request, reply) => {
        const live = await ensureIndices(engine);
        const state = await updateState(engine, ({ reindex }) => ({ reindex: applyAction(reindex, action) }));
        return reply.code(202).send(answerOf(live, state));
      },
    );
  }

  app.get(
    '/api/migrations',
    {
      config,
      schema: {
        tags,
        summary: 'List the migrations, and what the unfinished would do',
        response: { 200: migrationsSchema },
      },
    },
    () => migrationsAnswer(engine),
  );

  app.post(
    '/api/migrations/retry',
    { config, schema: { tags, summary: 'Start the halted migration again', response: { 200: migrationsSchema } } },
    async () => {
      await updateState(engine, ({ migrations }) => ({ migrations: retryHalted(migrations) }));
      return migrationsAnswer(engine);
    },
  );
}

function recordsOf(live: LiveIndices, { migrations }: ChangeState): MigrationRecord[] {
  return currentRecords(MIGRATIONS, migrations, stampOfInstallation(live));
}

function answerOf(live: LiveIndices, state: ChangeState): ReindexAnswer {
  return reindexAnswer(state.reindex, recordsOf(live, state));
}

async function start(engine: Engine, body: ReindexBody): Promise<ReindexAnswer> {
  const { shards = null, fromGit = false, promote = true, skipSpaceCheck = false } = body ?? {};
  const live = await ensureIndices(engine);
  const generation = await newestGeneration(engine, live);
  // Checked here too, because starting gives up the rollback of the reindex before.
  const lack = skipSpaceCheck ? null : await lackOfSpaceToReindex(engine, live).catch(unlessForbidden);
  const state = await updateState(engine, (current) => {
    const reindex = startReindex(
      current.reindex,
      { shards, fromGit, promote, checksSpace: !skipSpaceCheck },
      generation,
    );
    const ahead = migrationAhead(recordsOf(live, current));
    if (ahead) throw new FreshetError('conflict', `The migration ${ahead.id} is ${ahead.state}. Let it finish first.`);
    if (lack) throw new FreshetError('conflict', lack);
    return { reindex };
  });
  return answerOf(live, state);
}

function unlessForbidden(error: unknown): string {
  if (failureOf(error).status !== 403) throw error;
  return 'The engine does not let Freshet see its disks. Grant it the cluster privilege "monitor", or skip the space check.';
}
