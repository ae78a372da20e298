import type {
  Change,
  CommitContent,
  FileContent,
  FileVersion,
  Heads,
  RawPath,
  Reference,
  SkipReason,
  Target,
} from '@freshet/core';
import type { Parsed, ParsedLanguage } from '../text/symbols.ts';

/** A kind of document that follows git. The pipeline knows the kinds only through this. */
export interface Kind {
  name: Reference['kind'];
  /** Which of a repository's mirrors it comes from. */
  part: 'code' | 'wiki';
  index: 'code' | 'commits';
  /** What must be written to go from some heads to others. From null, that is all that the index should hold. */
  changes(git: Git, repositoryId: string, rules: KindRules, from: Heads | null, to: Heads | null): Promise<Change[]>;
  /** The document of a target that is not absent. Null for one that is above `maxBytes`, and within `maxFileBytes`. */
  read(git: Git, change: Change, limits: ReadLimits): Promise<MadeDocument | null>;
  /** Whether a document that is in the index, and should be, needs no write. */
  isCurrent(indexed: IndexedDocument, wanted: Target, rules: KindRules): boolean;
}

/** What the kinds ask of a mirror. */
export interface Git {
  files(commit: string): Promise<Map<RawPath, FileVersion>>;
  changes(from: string, to: string): Promise<Map<RawPath, FileVersion | null>>;
  manifests(request: ManifestsRequest): Promise<Manifests>;
  commits(tips: readonly string[], excluding: readonly string[]): Promise<string[]>;
  readFile(blob: string, maxBytes: number, urgency: { urgent: boolean }): Promise<FileContent>;
  readCommit(sha: string, urgency: { urgent: boolean }): Promise<CommitContent>;
}

export interface ManifestsRequest {
  commits: string[];
  /** For each commit that is new, an earlier one that differs little. Without it, nothing remembered is used. */
  near: ReadonlyMap<string | undefined, string | undefined> | undefined;
  shallow: Heads['shallow'];
}

/** What the commits that were asked for hold. Undefined stands for a commit without files. */
export interface Manifests {
  /** Every path whose blob or last commit differs within one of the pairs, and maybe others. */
  pathsBetween(pairs: [string | undefined, string | undefined][]): Set<RawPath>;
  versionsAt(commits: readonly (string | undefined)[]): (path: RawPath) => (FileVersion | null)[];
}

export interface KindRules {
  admits(path: RawPath): boolean;
  /** Throws when one repository may not have this many, or its refs this many differences from the default branch. */
  checkFileCount(versions: number, differences?: number): void;
  commits: boolean;
  maxFileBytes: number;
}

export interface ReadLimits {
  maxBytes: number;
  maxFileBytes: number;
  urgent: boolean;
  parse?: ParseQuickly;
  /** Whether the index has the fields for spellings. */
  maySpell?: boolean;
}

/** Null when the file's text is not to wait for its symbols. */
export type ParseQuickly = (language: ParsedLanguage, text: string) => Promise<Parsed | null>;

export interface MadeDocument {
  source: object;
  /** Its language has a parser, and it has no symbols yet. */
  isUnparsed?: boolean;
  /** Gives a file as it is when the engine does not take its text. */
  withoutText?(skipped: SkipReason): object;
}

/** What a reconcile compares with git. It comes from doc values, so no content is read. */
export interface IndexedDocument {
  id: string;
  version: number;
  deleted: boolean;
  schemaVersion?: number;
  blob?: string;
  commit?: string;
  size?: number;
  skipped?: string;
  refsDigest?: string;
}
