import type { SemanticSettings } from '@freshet/core';
import type { Logger } from '@freshet/telemetry';

/** A source of vectors. They have unit length, and a failure is a `FreshetError` that says what to mend. */
export interface Embedder {
  /** One vector for each text, in order. It takes any number of texts, and waits as long as a rate limit asks. */
  embedChunks(texts: string[], signal?: AbortSignal): Promise<number[][]>;
  /** Goes ahead of all chunks, and fails rather than keep a person waiting. */
  embedQuery(text: string, signal?: AbortSignal): Promise<number[]>;
  close(): Promise<void>;
}

export interface EmbedderDeps {
  dataDir: string;
  log: Logger;
  /** Awaited before a local model reads a chunk. Its low priority holds only against this process and its children. */
  giveWay?(): Promise<void>;
}

/** For the answer to a query, once it is asked. */
export const QUERY_TIMEOUT_MS = 20_000;

/** A local model gains nothing by a batch, and a push waits until the files that go together are done. */
const LOCAL_BATCH_SIZE = 8;

export function batchSizeOf({ url, batchSize }: SemanticSettings): number {
  return url ? batchSize : LOCAL_BATCH_SIZE;
}

/** The longest start of a text that has at most so many bytes and ends with a whole character. */
export function startOf(text: string, maxBytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(maxBytes)).read);
}
