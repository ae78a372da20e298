import { BINARY_PROBE_BYTES, startsBinary } from './decode.ts';
import type { Exit, GitProcess } from './processes.ts';

const NEWLINE = 0x0a;

export interface GitObject {
  type: string;
  size: number;
  /** The first bytes, as many as were asked for; of a binary file, only those that show it to be one. */
  bytes: Buffer;
}

/** One `git cat-file --batch-command`. Requests are pipelined, and answered in order. */
export interface CatFile {
  /** Null when git gave no object: it is missing, or the process ended. `exit` then tells more. */
  request(objectId: string, keepBytes: number | 'info'): Promise<GitObject | null>;
  /** Lets it answer what was asked, and end. */
  end(): void;
  exit: Promise<Exit>;
}

interface Request {
  keepBytes: number | 'info';
  resolve(object: GitObject | null): void;
}

export interface CatFileLimits {
  /** How long git may be silent while it owes an answer. */
  answerSeconds: number;
  idleSeconds: number;
  onIdle(): void;
}

export function openCatFile(git: GitProcess, { answerSeconds, idleSeconds, onIdle }: CatFileLimits): CatFile {
  const requests: Request[] = [];
  const { stdin, stdout } = git.child;
  let header = '';
  /** The object whose content is arriving. Git ends it with a line break once it has read it without a fault. */
  let body: { object: GitObject; received: number } | null = null;
  const idle = setTimeout(() => (requests.length === 0 ? onIdle() : idle.refresh()), idleSeconds * 1000);

  function answer(object: GitObject | null): void {
    requests.shift()?.resolve(object);
  }

  function readHeader(chunk: Buffer, start: number): number {
    const end = chunk.indexOf(NEWLINE, start);
    header += chunk.toString('latin1', start, end < 0 ? chunk.length : end);
    if (end < 0) return chunk.length;
    const [, type = '', sizeText] = header.split(' ');
    const size = Number(sizeText);
    const keepBytes = requests[0]?.keepBytes ?? 'info';
    header = '';
    if (sizeText === undefined) answer(null);
    else if (keepBytes === 'info') answer({ type, size, bytes: Buffer.alloc(0) });
    else body = { object: { type, size, bytes: Buffer.allocUnsafe(Math.min(size, keepBytes)) }, received: 0 };
    return end + 1;
  }

  function readBody(current: NonNullable<typeof body>, chunk: Buffer, start: number): number {
    const { object, received } = current;
    const end = Math.min(chunk.length, start + object.size + 1 - received);
    if (received < object.bytes.length) chunk.copy(object.bytes, received, start, end);
    current.received += end - start;
    const hasProbe = received < BINARY_PROBE_BYTES && current.received >= BINARY_PROBE_BYTES;
    if (hasProbe && object.type === 'blob' && startsBinary(object.bytes)) {
      object.bytes = Buffer.from(object.bytes.subarray(0, BINARY_PROBE_BYTES));
    }
    if (current.received > object.size) {
      body = null;
      answer(object);
    }
    return end;
  }

  stdout.on('data', (chunk: Buffer) => {
    for (let at = 0; at < chunk.length; ) at = body === null ? readHeader(chunk, at) : readBody(body, chunk, at);
    git.limitTo(requests.length === 0 ? idleSeconds + answerSeconds : answerSeconds);
    idle.refresh();
  });

  const exit = git.exit.finally(() => {
    clearTimeout(idle);
    onIdle();
    while (requests.length > 0) answer(null);
  });
  exit.catch(() => undefined);

  return {
    exit,
    end: () => void stdin.end(),
    request: (objectId, keepBytes) =>
      new Promise((resolve) => {
        if (requests.push({ keepBytes, resolve }) === 1) git.limitTo(answerSeconds);
        // Requests of one turn leave in one write.
        stdin.cork();
        stdin.write(`${keepBytes === 'info' ? 'info' : 'contents'} ${objectId}\n`);
        process.nextTick(() => stdin.uncork());
      }),
  };
}
