// Gives files their chunks. The model is asked only for the texts that it has not seen.
import { FreshetError, sha256 } from '@freshet/core';
import type { FileDocument } from '@freshet/documents';
import { deleteMatching, type Engine, encodeItem, type estypes, scan, sendBulk } from '@freshet/engine';
import { readDocuments } from '@freshet/upgrades';
import { bucketsBy, receiptOf, type Scope, stampOf, type WantedFile } from './backlog.ts';
import { type Chunk, chunksOf } from './chunks.ts';
import type { Embedder } from './embedders/embedder.ts';
import { termsIn } from './terms.ts';
import { type ChunkRecord, COPIED_FIELDS, ensureDimensions, type Receipt, type StoredVector } from './vector-index.ts';

export interface Embedding extends Scope {
  embedder: Embedder;
  batchSize: number;
  signal: AbortSignal;
  /** Waits while a push is under way. */
  giveWay(): Promise<void>;
  count(outcome: 'embedded' | 'reused', chunks: number): void;
}

/** Turning a vector into JSON takes up to half a millisecond of the main thread. */
const RECORDS_AT_ONCE = 64;
const IDS_AT_ONCE = 1000;
const PURPOSE = 'vectors';

const hashOf = (text: string): string => sha256(text).toString('base64url', 0, 18);

export async function embedFiles(embedding: Embedding, files: WantedFile[]): Promise<void> {
  const stored = new Map((await readDocuments(embedding.engine, embedding.code, files)).map((one) => [one._id, one]));
  const cut = files.flatMap((file) => {
    const source = stored.get(file.id)?._source as FileDocument | undefined;
    // Otherwise it has changed since it was listed, and is listed again.
    return source && stampOf(file.id, source) === file.stamp ? { file, source, chunks: chunksOf(source) } : [];
  });
  const all = cut.flatMap(({ file, source, chunks }) => chunks.map((chunk, place) => ({ file, source, chunk, place })));
  const vectors = await vectorsFor(
    embedding,
    all.map(({ chunk }) => chunk.text),
  );
  await write(embedding, all, ({ file, source, chunk, place }) => ({
    id: `${file.stamp}.${place}`,
    ...chunkRecord(file, source, chunk),
    vector: [...(vectors.get(chunk.text) ?? [])],
  }));
  // Last: a crash before this line repeats the writes, but no embedding.
  await writeReceipts(
    embedding,
    cut.map(({ file, chunks }) => receiptOf(embedding, file, chunks.length)),
  );
}

function chunkRecord(file: WantedFile, source: FileDocument, chunk: Chunk): Omit<ChunkRecord, 'blob' | 'role'> {
  const { name, container, text } = chunk;
  return {
    ...Object.fromEntries(Object.entries(source).filter(([field]) => COPIED_FIELDS.includes(field))),
    ...{ record: 'chunk', repository_id: file.repositoryId, file_id: file.id, stamp: file.stamp },
    ...{ start_line: chunk.startLine, end_line: chunk.endLine, name, container, text_hash: hashOf(text) },
    terms: termsIn(text).join(' '),
    name_terms: termsIn(`${name ?? ''} ${container ?? ''}`).join(' '),
  };
}

export function writeReceipts(embedding: Embedding, receipts: Receipt[]): Promise<void> {
  return write(embedding, receipts, (receipt) => ({ id: receipt.stamp, ...receipt }));
}

/** By text. Each batch is stored as it comes, so a later failure loses none of it. */
async function vectorsFor(embedding: Embedding, texts: string[]): Promise<Map<string, Float32Array>> {
  const { engine, vectors: alias, embedder, batchSize, signal } = embedding;
  const distinct = [...new Set(texts)];
  const vectors = await storedVectors(embedding, distinct);
  const unseen = distinct.filter((text) => !vectors.has(text));
  for (const batch of slices(unseen, batchSize)) {
    const answer = await embedder.embedChunks(batch, signal);
    embedding.count('embedded', batch.length);
    await ensureDimensions(engine, alias, answer[0]?.length ?? 0);
    const made = batch.map((text, place) => ({ text, vector: Float32Array.from(answer[place] ?? []) }));
    await write(embedding, made, ({ text, vector }): StoredVector & { id: string } => ({
      ...{ id: hashOf(text), record: 'vector' },
      ...{ floats: Buffer.from(vector.buffer).toString('base64'), embedded_at: Date.now() },
    }));
    for (const { text, vector } of made) vectors.set(text, vector);
  }
  embedding.count('reused', texts.length - unseen.length);
  return vectors;
}

async function storedVectors({ engine, vectors: alias }: Scope, texts: string[]): Promise<Map<string, Float32Array>> {
  const vectors = new Map<string, Float32Array>();
  for (const some of slices(texts, IDS_AT_ONCE)) {
    const request = { index: alias, ids: some.map(hashOf) };
    const { docs } = await engine.client.mget<StoredVector>(request, { opaqueId: PURPOSE });
    for (const [place, text] of some.entries()) {
      const found = docs[place];
      if (!found || 'error' in found)
        throw new FreshetError('unavailable', `The engine could not read ${alias}: ${found?.error.reason}`);
      // A copy, since a buffer may begin anywhere in its memory.
      const bytes = found._source && Uint8Array.from(Buffer.from(found._source.floats, 'base64'));
      if (bytes) vectors.set(text, new Float32Array(bytes.buffer));
    }
  }
  return vectors;
}

/** An id always stands for the same content, so writes need no version, and two workers do each other no harm. */
async function write<T>(embedding: Embedding, things: T[], recordOf: (thing: T) => { id: string }): Promise<void> {
  const { engine, vectors: alias, signal } = embedding;
  for (const some of slices(things, RECORDS_AT_ONCE)) {
    await embedding.giveWay();
    const items = some.map(recordOf).map((record) => encodeItem({ _index: alias, _id: record.id }, record));
    for (const outcome of await sendBulk(engine, items, { purpose: PURPOSE, signal }))
      if ('reason' in outcome)
        throw new FreshetError('unavailable', `The engine did not take vectors: ${outcome.reason}`);
  }
}

export async function deleteStamps({ engine, vectors: alias }: Scope, stamps: string[]): Promise<void> {
  for (const stamp of slices(stamps, IDS_AT_ONCE))
    await deleteMatching(engine, { alias, query: { terms: { stamp } }, purpose: PURPOSE });
}

/** Deletes the stored vectors from before that time which no chunk uses, and gives their number. */
export async function sweepVectors(
  engine: Engine,
  alias: string,
  before: number,
  signal?: AbortSignal,
): Promise<number> {
  const query: estypes.QueryDslQueryContainer = { range: { embedded_at: { lt: before } } };
  let deleted = 0;
  for await (const hits of scan(engine, { index: alias, query, size: IDS_AT_ONCE, stored_fields: '_none_' })) {
    signal?.throwIfAborted();
    const hashes = hits.map(({ sort }) => String(sort?.[0]));
    const used = await bucketsBy(engine, alias, 'text_hash', [{ terms: { text_hash: hashes } }]);
    const id = hashes.filter((hash) => !used.has(hash));
    if (id.length > 0) deleted += await deleteMatching(engine, { alias, query: { terms: { id } }, purpose: 'sweep' });
  }
  return deleted;
}

function* slices<T>(all: T[], size: number): Generator<T[]> {
  for (let start = 0; start < all.length; start += size) yield all.slice(start, start + size);
}
