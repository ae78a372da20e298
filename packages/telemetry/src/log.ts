import { messageOf } from '@freshet/core';
import { type DestinationStream, type Logger, pino } from 'pino';
import pretty from 'pino-pretty';

export type { Logger };

export interface LogOptions {
  level: string;
  /** Defaults to standard output. A terminal gets readable lines, anything else one JSON object a line. */
  stream?: NodeJS.WritableStream & { isTTY?: boolean };
}

export function createLogger({ level, stream = process.stdout }: LogOptions): Logger {
  const options = {
    level,
    timestamp: oncePerMillisecond(pino.stdTimeFunctions.isoTime),
    formatters: { level: (label: string) => ({ level: label }) },
    serializers: { err: describeError },
  };
  if (!stream.isTTY) return pino(options, inTurns(stream));
  // Users' text goes in fields, never in the message: fields are printed as JSON, which escapes control characters.
  return pino(
    options,
    pretty({ destination: stream, singleLine: true, ignore: 'pid,hostname', errorLikeObjectKeys: [] }),
  );
}

function oncePerMillisecond(format: () => string): () => string {
  let [at, text] = [0, ''];
  return () => {
    if (Date.now() !== at) [at, text] = [Date.now(), format()];
    return text;
  };
}

/** One write for all the lines of a turn of the event loop: in a storm, a write for each would cost more than the work. */
function inTurns(stream: NodeJS.WritableStream): DestinationStream {
  let lines = '';
  function flush(): void {
    process.off('exit', flush);
    stream.write(lines);
    lines = '';
  }
  return {
    write(line) {
      if (lines === '') {
        setImmediate(flush);
        process.on('exit', flush);
      }
      lines += line;
    },
  };
}

/** Clients hang whole requests on their errors, credentials included, so only these fields are logged. */
function describeError(error: unknown): object {
  if (!(error instanceof Error)) return { message: String(error) };
  const isBug = error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError;
  return { type: error.name, message: messageOf(error), ...(isBug && { stack: error.stack }) };
}
