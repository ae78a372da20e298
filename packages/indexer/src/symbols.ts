// Gives files their symbols and spellings. Parsing costs more than indexing, so it mostly runs behind the text: a stored
// document is read back, parsed, and written again under its version. The index itself says which are still to do.
import { setTimeout as sleep } from 'node:timers/promises';
import { shardOf } from '@freshet/bookkeeping';
import type { Lane } from '@freshet/core';
import {
  type FileDocument,
  hasParser,
  PARSER_VERSION,
  restoreText,
  shortcutsOf,
  storeSymbols,
  UNFINISHED,
} from '@freshet/documents';
import { encodeItem, type LiveIndices, liveIndices, repositoriesAfter, sendBulk } from '@freshet/engine';
import { createParser, type Parser, withoutSymbols } from '@freshet/parser';
import { repeat } from '@freshet/telemetry';
import {
  guardOf,
  hasSymbolFields,
  inBulks,
  listDocuments,
  mayAddSymbols,
  readDocuments,
  type StoredDocument,
} from '@freshet/upgrades';
import type { IndexerDeps, Symbols, WantedFile } from './deps.ts';
import { waitForCeiling } from './writer.ts';

type SymbolDeps = Omit<IndexerDeps, 'symbols'>;
type FileIndex = 'code' | 'documents';

const PUSH_WAIT_MS = 10;
/** In UTF-16 units. More could not be parsed in that time. */
const PUSH_TEXT_LENGTH = 32 * 1024;
const LOOK_EVERY_MS = 2000;
/** A backfill that never ends still lets one bulk through so often. */
const STARVING_MS = 10_000;
/** A shorter gap between two flushes is not the end of a backfill. */
const QUIET_MS = 200;
const BULK_BYTES = 2 ** 19;
const REPOSITORIES_AT_ONCE = 1000;

export function startSymbols(deps: SymbolDeps): Symbols {
  const { bookkeeping, engine, log, ownership } = deps;
  // Each lane has a process of its own. That of pushes stays longer, since its start takes more than a push waits.
  const parsers = { push: createParser({ idleMs: 3_600_000 }), backfill: createParser() };
  const pushed = new Map<string, WantedFile>();
  let [flushes, givesWayUntil] = [0, Date.now() + STARVING_MS];
  /** Kept current here, so that a push need not ask the engine. */
  let hasFields = false;
  const lookAtFields = async (): Promise<boolean> =>
    (hasFields = await liveIndices(engine).then(hasSymbolFields, () => false));

  const pushes = repeat({ name: 'parsing pushed files', everyMs: LOOK_EVERY_MS, log }, async (signal) => {
    await lookAtFields();
    for (const bulk of inBulks([...pushed.values()], BULK_BYTES)) {
      try {
        await addSymbols(deps, { index: 'code', lane: 'push', parser: parsers.push, signal }, bulk);
      } finally {
        // One that has failed is found with all the others. One that was pushed again stays.
        for (const file of bulk) if (pushed.get(file.id) === file) pushed.delete(file.id);
      }
    }
  });

  async function* unparsedBulks(index: FileIndex): AsyncGenerator<WantedFile[]> {
    const request = { index: engine.aliases[index], query: UNFINISHED, size: REPOSITORIES_AT_ONCE };
    for (let after: string | undefined, isLast = false; !isLast; ) {
      const ids = (await repositoriesAfter(engine, { ...request, after })).map(({ id }) => id);
      [after, isLast] = [ids.at(-1), ids.length < REPOSITORIES_AT_ONCE];
      const mine = ids.filter((id) => ownership.owns(shardOf(id)));
      if (mine.length === 0) continue;
      const query = { bool: { filter: [UNFINISHED, { terms: { repository_id: mine } }] } };
      for await (const page of listDocuments(engine, { ...request, query }))
        yield* inBulks(
          page.filter(({ id }) => !pushed.has(id)),
          BULK_BYTES,
        );
    }
  }

  const givesWay = (): boolean => flushes > 0 && Date.now() < givesWayUntil;
  const others = repeat({ name: 'parsing files', everyMs: LOOK_EVERY_MS, log }, async (signal) => {
    if (givesWay() || (await bookkeeping.control.pausedBy()).length > 0) return;
    // A store in doubt is the store watch's business, and the indices may not exist yet.
    if (!(await deps.registry.recovery.isCurrent())) return;
    for (const index of ['documents', 'code'] as const) {
      const bulks = unparsedBulks(index);
      // Two at a time, so that the engine indexes one while the next is parsed.
      const work = async (): Promise<void> => {
        for await (const bulk of bulks) {
          if (signal.aborted || givesWay()) return;
          givesWayUntil = Date.now() + STARVING_MS;
          if (!(await addSymbols(deps, { index, lane: 'backfill', parser: parsers.backfill, signal }, bulk))) return;
        }
      };
      for (const result of await Promise.allSettled([work(), work()]))
        if (result.status === 'rejected') throw result.reason;
    }
    givesWayUntil = Date.now() + STARVING_MS;
  });

  return {
    forPush() {
      let [length, late]: [number, Promise<null> | undefined] = [0, undefined];
      let isOver = false;
      return async (language, text) => {
        length += text.length;
        if (!hasFields || isOver || length > PUSH_TEXT_LENGTH || (!late && parsers.push.isBusy())) return null;
        late ??= sleep(PUSH_WAIT_MS, null).finally(() => (isOver = true));
        // The loop above reports a parser that cannot run.
        return Promise.race([late, parsers.push.parse(language, text).catch(() => null)]);
      };
    },
    hasFields: async () => hasFields || lookAtFields(),
    follow(files) {
      for (const file of files) pushed.set(file.id, file);
      if (files.length > 0) pushes.wake();
    },
    async behind(flush) {
      flushes += 1;
      try {
        await flush();
      } finally {
        setTimeout(() => --flushes === 0 && others.wake(), QUIET_MS).unref();
      }
    },
    async stop() {
      const stopped = Promise.all([pushes.stop(), others.stop()]);
      for (const parser of Object.values(parsers)) parser.close();
      await stopped;
    },
  };
}

interface Pass {
  index: FileIndex;
  lane: Lane;
  parser: Parser;
  signal: AbortSignal;
}

/** False when nothing may be written now. */
async function addSymbols(
  deps: SymbolDeps,
  { index, lane, parser, signal }: Pass,
  files: WantedFile[],
): Promise<boolean> {
  const { bookkeeping, engine, log, meters } = deps;
  const alias = engine.aliases[index];
  const before = await liveIndices(engine);
  if (!mayAddSymbols(engine, before)) return false;

  const results: [StoredDocument, object][] = [];
  for (const stored of await readDocuments(engine, alias, files)) {
    const source = stored._source as unknown as FileDocument & { deleted?: true };
    const { language, parser_version: version = 0, repository_id: repositoryId, path } = source;
    const isUnparsed = hasParser(language) && !source.skipped && version < PARSER_VERSION;
    const isUnspelled = source.is_spelled === undefined && !source.deleted;
    // It has been replaced since it was listed.
    if (!isUnparsed && !isUnspelled) continue;
    const text = restoreText(source);
    const parsing = isUnparsed ? parser.parse(language, text ?? '') : undefined;
    const spellings = isUnspelled && shortcutsOf(path, text);
    const parsed = await parsing;
    if (parsed?.problem === 'failed')
      log.warn({ repositoryId, path }, 'the parser crashed or hung; only the text is indexed');
    if (parsed) meters.parsed.inc({ outcome: parsed.problem ?? 'parsed' });
    results.push([stored, { ...spellings, ...(parsed && storeSymbols(parsed)) }]);
  }
  if (results.length === 0) return true;

  const itemOf = (to: string, stored: StoredDocument, added: object): Buffer =>
    encodeItem({ _index: to, _id: stored._id, ...guardOf(index, stored) }, { ...stored._source, ...added });
  const options = { purpose: 'symbols', refresh: lane === 'push', signal };
  // A reindex compares versions alone, so it would leave its copy without symbols.
  const aliases = [alias, ...((await bookkeeping.control.furtherAliases())[alias] ?? [])];
  const items = aliases.flatMap((to) => results.map(([stored, added]) => itemOf(to, stored, added)));
  const bytes = items.reduce((sum, item) => sum + item.length, 0);
  await waitForCeiling({ ...deps, signal }, lane, bytes);
  if ((await bookkeeping.control.pausedBy()).length > 0) return false;

  const outcomes = await sendBulk(engine, items, options);
  // What was added may have made it too large.
  const refused = results.filter((_, place) => outcomes[place]?.kind === 'refused');
  const bare = refused.map(([stored, added]) =>
    itemOf(alias, stored, {
      ...('is_spelled' in added && { is_spelled: false }),
      ...('parser_version' in added && storeSymbols(withoutSymbols('too-large'))),
    }),
  );
  const again = await sendBulk(engine, bare, options);
  for (const outcome of again) if (outcome.kind === 'refused') log.error(outcome, 'the engine refused a parsed file');

  // An index that was lost or restored meanwhile has no delete marker to keep out a file that git no longer has.
  if (index === 'code' && historyOf(await liveIndices(engine)) !== historyOf(before)) {
    const ids = new Set(files.map(({ repositoryId }) => repositoryId));
    await bookkeeping.syncs.requestAll([...ids], { lane: 'backfill', depth: 'reconcile' });
  }
  const failure = [...outcomes, ...again].find(({ kind }) => kind === 'transient' || kind === 'blocked');
  if (failure && 'reason' in failure) throw new Error(`The engine did not take a file's symbols: ${failure.reason}`);
  return true;
}

function historyOf({ code }: Partial<LiveIndices>): string {
  return `${code?.uuid} ${code?.historyUuid}`;
}
