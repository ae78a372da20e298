// Search by meaning with a local model: how much it finds, how fast, and what it costs a push.
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { categoryOf } from '@freshet/documents';
import { type FreshetOptions, type Json, startFreshet, type TestFreshet } from '../support/freshet.ts';
import { removeInstallation, uniquePrefix } from '../support/services.ts';
import { waitFor } from '../support/wait.ts';
import { alternate, millisecondsOf, momentWhen } from './clock.ts';
import { checkOut } from './corpus.ts';
import { askable, type Documented, isKnownLanguage, type Source, shuffled, withoutDocs } from './documented.ts';
import { askEngine, countIn, mergesDone, momentOfCommit } from './engine.ts';
import { type Bench, NO_POLLING } from './installation.ts';
import { check, figure, heading, median, p95, series, target } from './report.ts';
import { commitTo, createBare, generatedFiles, oneChange } from './repositories.ts';

const IS_SMALL = Boolean(process.env.FRESHET_BENCH_SMALL);
const MODEL = process.env.FRESHET_BENCH_MODEL ?? 'Xenova/all-MiniLM-L6-v2';
const [RECALL_BYTES, SPEED_BYTES, QUESTIONS, PUSHES] = IS_SMALL ? [1e5, 1e6, 10, 4] : [2e6, 50e6, 200, 20];
const PUSH_ROUNDS = 3;
const WARM_UP = IS_SMALL ? 2 : 10;
const REST_MS = 200;
const PATIENCE_MS = 3_600_000;
const SETTINGS = { ...NO_POLLING, semantic: { model: MODEL } };

export async function measureRecall(bench: Bench): Promise<void> {
  heading(`Recall at 10 by meaning, with ${MODEL}`);
  const { files, functions } = undocumented(await sourcesOf(bench, 'recall'), RECALL_BYTES);
  const path = await createBare(join(bench.folder, 'undocumented.git'), files);
  const prefix = uniquePrefix();
  await during({ settings: SETTINGS, environment: installation(bench, prefix) }, async (freshet) => {
    await freshet.add(path, { name: 'undocumented' });
    await embedded(freshet);
    await describeIndex(freshet, files);
    figure('Documented functions, of which the first are asked', functions.length, '');
    await reportRecall(freshet, functions.slice(0, QUESTIONS));
  }).finally(() => removeInstallation(prefix));
}

export async function reportRecall(freshet: TestFreshet, asked: Documented[]): Promise<void> {
  const isNameless = ({ sentence, name }: Documented): boolean => !sentence.split(/\W+/).includes(name);
  const recall: Record<string, number> = {};
  for (const ranking of ['words', 'vectors', 'hybrid']) {
    const found: Documented[] = [];
    for (const one of asked) if (await isFound(freshet, one, ranking)) found.push(one);
    recall[ranking] = found.length / asked.length;
    figure(`${ranking}, ${asked.length} questions`, found.length / asked.length, '');
    const nameless = asked.filter(isNameless).length;
    figure(`  the ${nameless} that do not name their function`, found.filter(isNameless).length / nameless, '');
  }
  const { words = 0, vectors = 0, hybrid = 0 } = recall;
  target('Hybrid', hybrid, 'at least', 0.7);
  target('Hybrid less the better half', hybrid - Math.max(words, vectors), 'at least', 0.5 / asked.length);
}

/** Whether one of the ten best chunks holds the signature. The right file is not enough. */
async function isFound(freshet: TestFreshet, { sentence, path, line }: Documented, ranking: string): Promise<boolean> {
  const { results = [] } = await ask(freshet, sentence, ranking);
  const chunks: Json[] = results.find((result: Json) => result.path === path)?.chunks ?? [];
  return chunks.some(({ rank, startLine, endLine }) => rank <= 10 && startLine <= line && line <= endLine);
}

/** A sentence that is refused as a query counts as a miss. */
async function ask(freshet: TestFreshet, q: string, ranking = 'hybrid'): Promise<Json> {
  const query = new URLSearchParams({ q, mode: 'semantic', ranking });
  const { status, body } = await freshet.request('GET', `/api/search?${query}`);
  if (status !== 400) check(`The status of ${JSON.stringify(body.detail)}`, status, 200);
  return body;
}

/** One installation is started in turn without the model and with it. */
export async function measureMeaningPush(bench: Bench): Promise<void> {
  heading(`A push, with ${MODEL}`);
  const files = copiesOf((await sourcesOf(bench, 'push')).flat(), SPEED_BYTES / 10);
  const large = await createBare(join(bench.folder, 'beside.git'), files);
  const small = await createBare(join(bench.folder, 'pushed.git'), generatedFiles(10, 'pushed'));
  const prefix = uniquePrefix();
  const environment = installation(bench, prefix);
  try {
    await during({ settings: NO_POLLING, environment }, async (freshet) => {
      await freshet.add(large, { name: 'large' });
      await freshet.add(small, { name: 'small' });
      await freshet.idle(PATIENCE_MS);
      await mergesDone();
      await timePushes(freshet, small);
    });
    const { usual, beside } = await alternate(PUSH_ROUNDS, {
      usual: () => during({ settings: NO_POLLING, environment }, (freshet) => timePushes(freshet, small)),
      beside: () =>
        during({ settings: SETTINGS, environment }, async (freshet) => {
          const moreThan = (chunks: number): Promise<number> =>
            momentWhen(async () => (await countChunks(freshet)) > chunks, 500);
          await moreThan(await countChunks(freshet));
          const before = await countChunks(freshet);
          const times = await timePushes(freshet, small);
          await moreThan(before);
          const { pending } = await freshet.call('GET', '/api/status');
          check('Whether embedding still runs', pending.embedding > 0, true);
          return times;
        }),
    });
    series('A push without search by meaning', usual.flat(), 'ms');
    series('A push while the model embeds', beside.flat(), 'ms');
    target('While / without', median(beside.flat()) / median(usual.flat()), 'at most', 1.2);
  } finally {
    await removeInstallation(prefix);
  }
}

/** One installation is started three times: with the model, with a mock that does the rest, and with it again. */
export async function measureMeaningSpeed(bench: Bench): Promise<void> {
  heading(`A question, with ${MODEL}`);
  const sources = await sourcesOf(bench, 'speed');
  const files = copiesOf(sources.flat(), SPEED_BYTES);
  const large = await createBare(join(bench.folder, 'embedded.git'), files);
  const prefix = uniquePrefix();
  const environment = installation(bench, prefix);
  try {
    const dimensions = await during({ settings: SETTINGS, environment }, async (freshet) => {
      await freshet.add(large, { name: 'large' });
      await momentWhen(async () => (await countChunks(freshet)) > 0, 500);
      return dimensionsOf(prefix);
    });
    const NODE_PATH = await mockLibrary(bench.folder, dimensions);
    await during({ settings: SETTINGS, environment: { ...environment, NODE_PATH } }, embedded);
    await mergesDone();
    await during({ settings: SETTINGS, environment }, async (freshet) => {
      await embedded(freshet);
      await describeIndex(freshet, files);
      const { functions } = undocumented(sources, RECALL_BYTES);
      const times: number[] = [];
      for (const { sentence } of functions.slice(0, WARM_UP + QUESTIONS / 2))
        times.push(await millisecondsOf(() => ask(freshet, sentence)));
      figure('The first question, which loads the model', times[0] ?? 0, 'ms');
      series('A question', times.slice(WARM_UP), 'ms');
      target('A question, p95 in ms', p95(times.slice(WARM_UP)), 'at most', 300);
    });
  } finally {
    await removeInstallation(prefix);
  }
}

async function timePushes(freshet: TestFreshet, path: string): Promise<number[]> {
  const times: number[] = [];
  while (times.length < WARM_UP + PUSHES) {
    const commit = await commitTo(path, oneChange().files);
    await sleep(REST_MS);
    const start = performance.now();
    await freshet.deliver('small');
    times.push((await momentOfCommit(`${freshet.prefix}-code`, 'commit', commit)) - start);
  }
  return times.slice(WARM_UP);
}

/** Takes the place of the model's library. It hashes words, so that its vectors cluster as real ones do. */
async function mockLibrary(folder: string, dimensions: number): Promise<string> {
  const library = join(folder, 'mock/@huggingface/transformers');
  await mkdir(library, { recursive: true });
  const source = `exports.env = {};
    exports.pipeline = async () => async (text) => {
      const data = new Float32Array(${dimensions}).fill(0.01);
      for (const word of text.match(/[a-z0-9]+/g) ?? [])
        data[[...word].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % data.length, 0)]++;
      const length = Math.hypot(...data);
      return { data: data.map((value) => value / length) };
    };`;
  await writeFile(join(library, 'index.js'), source);
  return join(folder, 'mock');
}

async function dimensionsOf(prefix: string): Promise<number> {
  const [index] = Object.values<Json>(await askEngine('GET', `${prefix}-vectors-*/_mapping`));
  const { dims, dimension } = index.mappings.properties.vector;
  return dims ?? dimension;
}

/** Both measurements have one data folder for their model. */
function installation({ folder }: Bench, prefix: string): Record<string, string> {
  return { FRESHET_PREFIX: prefix, FRESHET_DATA_DIR: join(folder, 'meaning-data') };
}

async function during<T>(options: FreshetOptions, work: (freshet: TestFreshet) => Promise<T>): Promise<T> {
  const freshet = await startFreshet(options);
  return work(freshet).finally(freshet.stop);
}

async function embedded(freshet: TestFreshet): Promise<void> {
  await freshet.idle(PATIENCE_MS);
  while ((await freshet.call('GET', '/api/status')).pending.embedding > 0) await sleep(2000);
}

/** The engine refuses a count while a new index's shards are starting. */
async function countChunks({ prefix }: TestFreshet): Promise<number> {
  const ask = async (): Promise<[number]> => [await countIn(`${prefix}-vectors-*`, { term: { record: 'chunk' } })];
  return (await waitFor('the index of vectors', ask))[0];
}

async function describeIndex(freshet: TestFreshet, files: Source[]): Promise<void> {
  figure(`${files.length} files, in ${await countChunks(freshet)} chunks`, bytesOf(files) / 1e6, 'MB');
}

/** Each repository's source files, without tests, in the languages whose doc comments are known. */
export async function sourcesOf({ folder, corpus }: Bench, use: string): Promise<Source[][]> {
  const sources: Source[][] = [];
  for (const { name, path } of corpus.snapshots) {
    const work = join(folder, `${use}-${name}`);
    await checkOut(path, work);
    const files: Source[] = [];
    for (const file of (await readdir(work, { recursive: true })).filter(isKnownLanguage)) {
      const text = await readFile(join(work, file), 'utf8').catch(() => null);
      if (text && categoryOf(file, text) === 'source') files.push([`${name}/${file}`, text]);
    }
    sources.push(files);
  }
  return sources;
}

/** The repositories give a file each in turn, until there are so many bytes. */
export function undocumented(sources: Source[][], maxBytes: number): { files: Source[]; functions: Documented[] } {
  const inTurn = sources
    .flatMap((files) => shuffled(files, ([path]) => path).map((file, turn) => ({ file, turn })))
    .sort((a, b) => a.turn - b.turn);
  const [files, functions]: [Source[], Documented[]] = [[], []];
  let bytes = 0;
  for (const { file } of inTurn) {
    if (bytes >= maxBytes) break;
    const stripped = withoutDocs(file);
    files.push([file[0], stripped.text]);
    functions.push(...stripped.functions);
    bytes += Buffer.byteLength(stripped.text);
  }
  return { files, functions: askable(functions) };
}

/** A chunk's path is a part of its text, so each copy gets vectors of its own. */
function copiesOf(files: Source[], maxBytes: number): Source[] {
  const copies: Source[] = [];
  for (let bytes = 0; bytes < maxBytes; ) {
    const [path, text] = files[copies.length % files.length] as Source;
    copies.push([`copy${Math.floor(copies.length / files.length)}/${path}`, text]);
    bytes += Buffer.byteLength(text);
  }
  return copies;
}

function bytesOf(files: Source[]): number {
  return files.reduce((sum, [, text]) => sum + Buffer.byteLength(text), 0);
}
