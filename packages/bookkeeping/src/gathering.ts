import DataLoader from 'dataloader';

/** Keeps one script's hold on Redis to about a millisecond. */
const MAX_GATHERED = 200;

/**
 * Sends the calls of one turn of the event loop together, so that a storm costs few round trips and a lone call waits
 * for nothing. `send` answers in order; an `Error` among its answers fails that call alone. Nothing is remembered.
 */
export function gathering<Question, Answer>(
  send: (questions: readonly Question[]) => Promise<(Answer | Error)[]>,
): (question: Question) => Promise<Answer> {
  const loader = new DataLoader(send, { cache: false, maxBatchSize: MAX_GATHERED, batchScheduleFn: setImmediate });
  return (question) => loader.load(question);
}
