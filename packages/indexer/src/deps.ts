import type { Acknowledgement, Bookkeeping, Claim, Claimed, Sync } from '@freshet/bookkeeping';
import type { Config, Heads, LiveSettings, SkipReason } from '@freshet/core';
import type { ParseQuickly } from '@freshet/documents';
import type { Engine } from '@freshet/engine';
import type { Mirrors } from '@freshet/git';
import type { Registry } from '@freshet/registry';
import type { Logger, Metrics, Running } from '@freshet/telemetry';
import type { ListedDocument } from '@freshet/upgrades';
import type { Meters } from './meters.ts';
import type { Ownership } from './ownership.ts';
import type { RightOfWay, Throttle } from './throttle.ts';
import type { Upstreams } from './upstreams.ts';

export interface WorkerDeps {
  config: Config;
  settings: LiveSettings;
  log: Logger;
  metrics: Metrics;
  bookkeeping: Bookkeeping;
  registry: Registry;
  engine: Engine;
}

export interface FetchListener {
  /** Hears what each sync has fetched, and by which globs, before anything is tracked. Null for a removed repository. */
  onFetched(sync: Sync, fetched: { heads: Heads; globs: string[] } | null): Promise<void>;
}

export interface VectorCheck {
  /** For `verify`: how many of a repository's files lack their vectors, or have left old ones. */
  countUnembedded(repositoryId: string): Promise<number>;
}

export interface IndexerDeps extends WorkerDeps, FetchListener, VectorCheck {
  mirrors: Mirrors;
  upstreams: Upstreams;
  ownership: Ownership;
  rightOfWay: RightOfWay;
  meters: Meters;
  symbols: Symbols;
}

export interface Symbols extends Running {
  /** For one flush of the push lane, which waits only a moment for all its files together. */
  forPush(): ParseQuickly;
  /** Whether the indices have been migrated far enough to take symbols and spellings. */
  hasFields(): Promise<boolean>;
  /** A push has written these without their symbols. */
  follow(files: WantedFile[]): void;
  /** Runs a backfill's flush, whose text goes before any symbols but a push's. */
  behind(flush: () => Promise<void>): Promise<void>;
}

export type WantedFile = Pick<ListedDocument, 'id' | 'repositoryId' | 'bytes'>;

export interface SyncDeps extends IndexerDeps {
  /** Whether its fetches go past those of backfills. */
  urgent: boolean;
  /** Runs work on this machine within the track's capacity, of which waiting for a remote takes none. */
  inTurn<T>(work: () => Promise<T>): Promise<T>;
}

export interface FlushDeps extends IndexerDeps {
  throttle: Throttle;
  signal: AbortSignal;
  /** Sends one bulk. `stalled` says that nothing got through, so that there is no use in sending more now. */
  write(
    claim: Claim,
    entries: Entry[],
    refresh: boolean,
  ): Promise<{ acknowledgements: Acknowledgement[]; stalled: boolean }>;
}

/** A reference's document, ready to send. */
export interface Entry {
  claimed: Claimed;
  /** One for each index that gets the write. */
  items: Buffer[];
  /** The same for a file that is to be found by its path only. */
  itemsWithoutText?(skipped: SkipReason): Buffer[];
  /** The file, when it is written without the symbols that it is to have. */
  unparsed?: WantedFile;
  /** Why the document cannot be made. The items are then a delete marker, after which the reference is dead. */
  givenUp?: string;
}

export interface Task extends Running {
  /** False until it has asked for the work that a start calls for. Before that, an idle status says nothing. */
  hasStarted?(): boolean;
}
