// Vectors from a model on this machine. It runs in child processes, which yield to everything else.
import { type ChildProcess, fork } from 'node:child_process';
import { existsSync } from 'node:fs';
import { constants, getPriority, homedir, setPriority } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FreshetError, messageOf, type SemanticSettings } from '@freshet/core';
import pLimit from 'p-limit';
import { type Embedder, type EmbedderDeps, QUERY_TIMEOUT_MS } from './embedder.ts';
import { findLibrary } from './library.ts';

/** The first message to the process. Each later one is a text. */
export interface Model {
  /** The library's entry file. */
  library: string;
  /** A name on the hub, or an absolute path. */
  name: string;
  cacheDir: string;
  threads: number;
  pooling: SemanticSettings['pooling'];
}

/** The answer to `Model` has an empty vector. */
export type Answer = { vector: number[] } | { error: string };

interface Runner {
  embed(text: string, signal?: AbortSignal): Promise<number[]>;
  end(): void;
}

const { PRIORITY_BELOW_NORMAL, PRIORITY_LOW } = constants.priority;
/** The first start downloads the model. */
const LOAD_TIMEOUT_MS = 3_600_000;
/** At the lowest priority, a busy machine may leave the process almost no time. */
const TEXT_TIMEOUT_MS = 300_000;
/** It reads strangers' code, and gets none of Freshet's secrets. These are for the download. */
const HANDED_DOWN = /^(HF_|NODE_EXTRA_CA_CERTS$|SSL_CERT_|(https?|no)_proxy$)/i;

/** Queries have a process of their own, so none waits for a chunk. Each process ends when idle, to give back its memory. */
export function openLocalModel(settings: SemanticSettings, deps: EmbedderDeps): Embedder {
  const closed = new AbortController();
  const { threads, pooling } = settings;
  const cacheDir = join(deps.dataDir, 'models');
  async function model(): Promise<Model> {
    const name = nameOf(settings.model);
    const library = await findLibrary(deps, closed.signal);
    closed.signal.throwIfAborted();
    if (!existsSync(resolve(cacheDir, name))) deps.log.info(`Downloading the model ${name} into ${cacheDir}`);
    return { library, name, cacheDir, threads, pooling };
  }
  const chunks = createRunner(model, PRIORITY_LOW, 60_000);
  const queries = createRunner(model, PRIORITY_BELOW_NORMAL, 8 * 3_600_000);
  return {
    async embedChunks(texts, signal) {
      const vectors: number[][] = [];
      // In a batch, the padding and the rounding to 8 bits would make a vector depend on its neighbours.
      for (const text of texts) {
        await deps.giveWay?.();
        vectors.push(await untilAborted(chunks.embed(text, signal), signal));
      }
      return vectors;
    },
    async embedQuery(text, signal) {
      const timeout = AbortSignal.timeout(QUERY_TIMEOUT_MS);
      const either = AbortSignal.any([timeout, ...(signal ? [signal] : [])]);
      return untilAborted(queries.embed(text, either), either).catch((error) => {
        if (!timeout.aborted) throw error;
        throw new FreshetError('unavailable', 'The model is still being installed or loaded. Try again shortly.');
      });
    },
    async close() {
      closed.abort();
      for (const runner of [chunks, queries]) runner.end();
    },
  };
}

/** A folder that exists comes before a name on the hub. */
function nameOf(model: string): string {
  const folder = resolve(model.replace(/^~(?=\/)/, homedir()));
  if (existsSync(join(folder, 'config.json'))) return folder;
  if (/^\w[\w.-]*\/\w[\w.-]*$/.test(model) && !existsSync(folder)) return model;
  throw new FreshetError(
    'unavailable',
    `semantic.model is ${model}, which is neither a folder with a config.json nor a name such as Xenova/all-MiniLM-L6-v2. ` +
      "An endpoint's model also needs semantic.url.",
  );
}

function createRunner(modelOf: () => Promise<Model>, priority: number, idleMs: number): Runner {
  const inTurn = pLimit(1);
  let child: ChildProcess | undefined;
  let idle: NodeJS.Timeout | undefined;

  function end(): void {
    clearTimeout(idle);
    child?.kill('SIGKILL');
    child = undefined;
  }

  async function started(): Promise<ChildProcess> {
    if (child?.connected) return child;
    const model = await modelOf();
    const own = start(priority);
    child = own;
    await ask(own, model, LOAD_TIMEOUT_MS).catch((error) => {
      const remedy = 'It needs ONNX weights in onnx/, and a name needs a way to the hub. Check semantic.model.';
      throw new FreshetError('unavailable', `The model ${model.name} cannot be loaded: ${error.message} ${remedy}`);
    });
    return own;
  }

  async function embed(text: string): Promise<number[]> {
    clearTimeout(idle);
    try {
      const vector = await ask(await started(), text, TEXT_TIMEOUT_MS);
      idle = setTimeout(end, idleMs).unref();
      return vector;
    } catch (error) {
      end();
      if (error instanceof FreshetError) throw error;
      throw new FreshetError('unavailable', `The local model failed: ${messageOf(error)}`);
    }
  }

  return {
    embed: (text, signal) => inTurn(() => (signal?.aborted ? Promise.reject(signal.reason) : embed(text))),
    end,
  };
}

function start(priority: number): ChildProcess {
  const handedDown = Object.entries(process.env).filter(([name]) => HANDED_DOWN.test(name));
  const child = fork(fileURLToPath(new URL('./model.process.js', import.meta.url)), {
    // Otherwise ONNX Runtime reports its use to its makers.
    env: { ...Object.fromEntries(handedDown), ORT_DISABLE_TELEMETRY: '1' },
    execArgv: [],
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  // On Linux a priority is one thread's, so it is set before the process has made others.
  if (child.pid) setPriority(child.pid, Math.max(priority, getPriority()));
  // `ask` hears of an error that matters.
  return child.on('error', () => {});
}

function ask(child: ChildProcess, message: Model | string, timeoutMs: number): Promise<number[]> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => hear({ error: `It did not answer within ${timeoutMs / 1000} s.` }), timeoutMs);
    function hear(answer: Answer): void {
      clearTimeout(timer);
      child.off('message', hear).off('exit', fail).off('error', fail);
      if ('vector' in answer) resolve(answer.vector);
      else reject(new Error(answer.error));
    }
    function fail(): void {
      hear({ error: `Its process ended (${child.signalCode ?? child.exitCode}), perhaps for lack of memory.` });
    }
    child.on('message', hear).on('exit', fail).on('error', fail).send(message);
  });
}

/** The work goes on, so that a download is not lost with the request that began it. */
function untilAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', abort, { once: true });
    work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', abort));
  });
}
