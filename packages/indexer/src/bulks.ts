// Reads claimed references' documents from the mirrors, and packs them into bulks.
import {
  type Acknowledgement,
  type Claim,
  type Claimed,
  parseFurtherAliases,
  type WriteResult,
} from '@freshet/bookkeeping';
import { documentId, messageOf, type Reference, type Version } from '@freshet/core';
import { deleteMarker, kindOf, type ReadLimits } from '@freshet/documents';
import { type Engine, encodeWrite } from '@freshet/engine';
import { MirrorError } from '@freshet/git';
import pLimit from 'p-limit';
import type { Entry, FlushDeps } from './deps.ts';
import { bulkSizeAfter, failed, isOutage, rejected } from './failures.ts';
import { mirrorKey } from './upstreams.ts';

export interface Bulk {
  entries: Entry[];
  /** References that were passed over since the last bulk, because their content could not be read. */
  unread: Acknowledgement[];
  isLast: boolean;
}

const READ_AHEAD = 32;
/** A larger file is not read ahead, but when its turn has come. */
const READ_AHEAD_FILE_BYTES = 2 ** 20;
const FETCHING: WriteResult = { kind: 'postponed', delayMs: 250 };
const FATAL = 'Two workers died while they held it, the second while reading it.';
/** For the whole process, so that its death points to one document. */
const oneSuspectAtATime = pLimit(1);

/** Each bulk is bounded in bytes, so memory does not grow with the claim. */
export async function* bulksOf(deps: FlushDeps, claim: Claim): AsyncGenerator<Bulk> {
  let bulk: Bulk = { entries: [], unread: [], isLast: false };
  let bytes = 0;
  for await (const entry of entriesOf(deps, claim)) {
    if ('result' in entry) {
      bulk.unread.push(entry);
      continue;
    }
    const size = entry.items.reduce((sum, item) => sum + item.length, 0);
    const company = bulkSizeAfter(entry.claimed.attempts, claim.references.length);
    if (bulk.entries.length > 0 && (bytes + size > deps.throttle.bytes || bulk.entries.length >= company)) {
      yield bulk;
      bulk = { entries: [], unread: [], isLast: false };
      bytes = 0;
    }
    bulk.entries.push(entry);
    bytes += size;
  }
  yield { ...bulk, isLast: true };
}

async function* entriesOf(deps: FlushDeps, claim: Claim): AsyncGenerator<Entry | Acknowledgement> {
  const { bookkeeping, config, engine, log } = deps;
  const { maxFileBytes } = config.indexing;
  const references = claim.references.toSorted((a, b) => a.attempts - b.attempts);
  const fetches = new Map<string, Promise<boolean>>();
  const parse = claim.lane === 'push' ? deps.symbols.forPush() : undefined;
  const extras = { parse, maySpell: await deps.symbols.hasFields() };

  async function read(claimed: Claimed, maxBytes: number): Promise<Entry | Acknowledgement | null> {
    if (claimed.fatal) return givenUp(engine, claim, claimed, FATAL);
    try {
      const reading = (): Promise<Entry | null> => readEntry(deps, claim, claimed, maxBytes, extras);
      if (!claimed.suspect) return await reading();
      return await oneSuspectAtATime(() => bookkeeping.references.blamingReference(claim, claimed, reading));
    } catch (err) {
      if (isOutage(err)) throw err;
      if (!(err instanceof MirrorError)) {
        log.warn({ err, ...claimed.reference }, 'a document could not be made');
        const result = rejected(claimed, messageOf(err), config.flush);
        return result.kind === 'refused' ? givenUp(engine, claim, claimed, result.reason) : { claimed, result };
      }
      const key = mirrorKey(claimed.reference.repositoryId, kindOf(claimed.reference).part);
      if (!fetches.has(key)) fetches.set(key, askForFetch(deps, claimed));
      return { claimed, result: (await fetches.get(key)) ? FETCHING : failed(claimed) };
    }
  }

  for (let start = 0; start < references.length; start += READ_AHEAD) {
    const some = references.slice(start, start + READ_AHEAD);
    const ahead = await Promise.all(
      some.map((claimed) => read(claimed, Math.min(maxFileBytes, READ_AHEAD_FILE_BYTES))),
    );
    for (const [index, claimed] of some.entries()) {
      const entry = ahead[index] ?? (await read(claimed, maxFileBytes));
      if (entry) yield entry;
    }
  }
}

/** Null for a file that is above `maxBytes`, and within `indexing.maxFileBytes`. */
async function readEntry(
  { config, engine, mirrors }: FlushDeps,
  claim: Claim,
  claimed: Claimed,
  maxBytes: number,
  extras: Pick<ReadLimits, 'parse' | 'maySpell'>,
): Promise<Entry | null> {
  const { reference, target, version } = claimed;
  const encode = (source: object): Buffer[] => itemsOf(engine, claim, reference, version, source);
  if (target.state === 'absent') return { claimed, items: markerItems(engine, claim, claimed) };
  const kind = kindOf(reference);
  const limits = { maxBytes, maxFileBytes: config.indexing.maxFileBytes, urgent: claim.lane === 'push', ...extras };
  const document = await mirrors.use(mirrorKey(reference.repositoryId, kind.part), (mirror) =>
    kind.read(mirror, claimed, limits),
  );
  if (!document) return null;
  const { withoutText, isUnparsed } = document;
  const items = encode(document.source);
  const { repositoryId } = reference;
  return {
    claimed,
    items,
    ...(isUnparsed && { unparsed: { id: documentId(reference), repositoryId, bytes: items[0]?.length ?? 0 } }),
    itemsWithoutText: withoutText && ((skipped) => encode(withoutText(skipped))),
  };
}

function givenUp(engine: Engine, claim: Claim, claimed: Claimed, reason: string): Entry {
  return { claimed, items: markerItems(engine, claim, claimed), givenUp: reason };
}

export function markerItems(
  engine: Engine,
  claim: Claim,
  { reference, version }: Pick<Claimed, 'reference' | 'version'>,
): Buffer[] {
  return itemsOf(engine, claim, reference, version, deleteMarker(reference, Date.now()));
}

/** One item for each index that gets the write. */
function itemsOf(engine: Engine, claim: Claim, reference: Reference, version: Version, source: object): Buffer[] {
  const live = engine.aliases[kindOf(reference).index];
  const write = { id: documentId(reference), routing: reference.repositoryId, version, source };
  const further = parseFurtherAliases(claim.furtherAliases)[live] ?? [];
  return [live, ...further].map((alias) => encodeWrite({ ...write, alias }));
}

/**
 * The shard has just come to this worker, or the mirror was evicted or damaged. A sync fetches it, or reports the
 * remote's error, and a reconcile replaces a target that a force push has taken away. True when one was under way.
 */
async function askForFetch({ bookkeeping }: FlushDeps, { reference, attempts }: Claimed): Promise<boolean> {
  const { busy, running, error } = await bookkeeping.states.of(reference.repositoryId);
  // A failing remote is left to its sync's backoff.
  if (error && !(error.onlyWiki && kindOf(reference).part === 'code')) return false;
  // As a push, since a backfill would wait for these very references to drain.
  const request = { lane: 'push', depth: busy || attempts < 2 ? 'diff' : 'reconcile' } as const;
  if (!running) await bookkeeping.syncs.request(reference.repositoryId, request);
  return busy;
}
