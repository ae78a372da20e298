import { FreshetError } from '@freshet/core';
import type { Engine } from '../client.ts';
import type { IndexDefinition } from '../documents/index.ts';
import { failureOf } from '../failure.ts';
import type { MigrationRecord } from './migration-record.ts';
import type { ReindexRecord } from './reindex-record.ts';
import { newerFormatError } from './stamp.ts';

const STATE_FORMAT = 1;
const STATE_ID = 'state';
const TIMEOUT_MS = 15_000;

export const MIGRATIONS_INDEX: IndexDefinition = {
  settings: {},
  mappings: {
    dynamic: 'strict',
    properties: {
      schema_version: { type: 'short' },
      migrations: { type: 'object', enabled: false },
      reindex: { type: 'object', enabled: false },
    },
  },
};

/**
 * A stored format. It is one document, so that a migration and a reindex can never both begin. It is in the engine,
 * so that it outlives Redis.
 */
export interface ChangeState {
  migrations: MigrationRecord[];
  reindex: ReindexRecord | null;
}

export interface StoredState extends ChangeState {
  /** Null until the first save. */
  revision: { if_seq_no?: number; if_primary_term?: number } | null;
}

export async function readState({ client, aliases }: Engine): Promise<StoredState> {
  const { _source, _seq_no, _primary_term } = await client.get<ChangeState & { schema_version: number }>(
    { index: aliases.migrations, id: STATE_ID },
    { ignore: [404], opaqueId: 'changes', requestTimeout: TIMEOUT_MS },
  );
  if (!_source) return { migrations: [], reindex: null, revision: null };
  const { schema_version, migrations, reindex } = _source;
  if (schema_version > STATE_FORMAT) {
    throw newerFormatError(
      `${aliases.migrations} is in format ${schema_version}, and this release reads up to ${STATE_FORMAT}.`,
    );
  }
  return { migrations, reindex, revision: { if_seq_no: _seq_no, if_primary_term: _primary_term } };
}

/** False when somebody else has saved since `read`, in which case nothing is changed. */
export async function saveState(engine: Engine, read: StoredState, changes: Partial<ChangeState>): Promise<boolean> {
  const { migrations, reindex } = { ...read, ...changes };
  try {
    await engine.client.index(
      {
        index: engine.aliases.migrations,
        id: STATE_ID,
        require_alias: true,
        ...(read.revision ?? { op_type: 'create' }),
        document: { schema_version: STATE_FORMAT, migrations, reindex },
      },
      { opaqueId: 'changes', requestTimeout: TIMEOUT_MS },
    );
    return true;
  } catch (error) {
    if (failureOf(error).status === 409) return false;
    throw error;
  }
}

const MAX_TRIES = 20;

/** For an operator's request, which takes precedence over the step that a worker is making. */
export async function updateState(
  engine: Engine,
  change: (state: ChangeState) => Partial<ChangeState>,
): Promise<ChangeState> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const read = await readState(engine);
    const changes = change(read);
    if (await saveState(engine, read, changes)) return { ...read, ...changes };
  }
  throw new FreshetError('unavailable', 'The state of migrations and reindexing keeps changing. Try again.');
}
