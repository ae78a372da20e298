import { expect, test } from 'vitest';
import { bulkSizeAfter, resultOf, worstOf } from './failures.ts';
import { RightOfWay, Throttle } from './throttle.ts';

const settings = { maxBulkBytes: 2 ** 22, maxBulkDocuments: 1000, maxConcurrency: 4 };

function after(throttle, times, report) {
  for (let bulk = 0; bulk < times; bulk += 1) {
    const { documents } = throttle;
    throttle.observe(
      { documents, bytes: documents * 100, tookMs: 10, pushedBack: false, stalled: false, ...report },
      0,
    );
  }
  return { documents: throttle.documents, bytes: throttle.bytes, concurrency: throttle.concurrency };
}

test('the pace grows to the limits while the engine is quick, halves when it pushes back, and recovers', () => {
  const throttle = new Throttle(settings);
  expect(after(throttle, 30, {})).toEqual({ documents: 1000, bytes: 2 ** 22, concurrency: 4 });
  expect(after(throttle, 1, { pushedBack: true })).toEqual({ documents: 500, bytes: 2 ** 21, concurrency: 2 });
  expect(after(throttle, 30, { pushedBack: true })).toEqual({ documents: 8, bytes: 2 ** 15, concurrency: 1 });
  expect(after(throttle, 30, {})).toEqual({ documents: 1000, bytes: 2 ** 22, concurrency: 4 });
});

test('quick answers to small bulks are no reason to grow', () => {
  expect(after(new Throttle(settings), 30, { documents: 1, bytes: 100 })).toMatchObject({
    bytes: 2 ** 20,
    concurrency: 2,
  });
});

test('bulks that get nowhere hold the lane for longer and longer, and one that gets through ends that', () => {
  const throttle = new Throttle(settings);
  after(throttle, 1, { stalled: true });
  expect(throttle.holdUntil).toBeLessThanOrEqual(100);
  after(throttle, 1000, { stalled: true });
  expect(throttle.holdUntil).toBeGreaterThanOrEqual(1500);
  expect(throttle.holdUntil).toBeLessThanOrEqual(3000);
  after(throttle, 1, {});
  expect(throttle.holdUntil).toBe(0);
});

test('no number of transient failures makes a reference dead', () => {
  const result = resultOf({ kind: 'transient', reason: 'down' }, { attempts: 1_000_000 });
  expect(result.kind).toBe('failed');
  expect(result.delayMs).toBeLessThanOrEqual(15_000);
});

test('a reference that keeps failing travels in ever smaller company', () => {
  expect([0, 1, 2, 3, 4, 5, 99].map((attempts) => bulkSizeAfter(attempts, 1000))).toEqual([1000, 250, 63, 16, 4, 1, 1]);
});

test('a write to two indices is done only when both have it', () => {
  expect(worstOf([{ kind: 'written' }, { kind: 'transient', reason: 'down' }]).kind).toBe('transient');
  expect(worstOf([{ kind: 'superseded' }, { kind: 'written' }]).kind).toBe('written');
});

test('a backfill gives way while a push is under way, and no longer once that has failed', async () => {
  const way = new RightOfWay();
  expect(way.mustGiveWay(0)).toBe(false);
  await expect(way.during(() => Promise.reject(way.mustGiveWay(10)))).rejects.toBe(true);
  expect(way.mustGiveWay(20)).toBe(false);
});

test('under pushes without end it gives way half of the time', async () => {
  const way = new RightOfWay();
  const answers = await way.during(async () =>
    Array.from({ length: 10_000 }, (_, turn) => way.mustGiveWay(100 * turn)),
  );
  expect(answers.slice(0, 30)).not.toContain(false);
  expect(answers.filter(Boolean).length / answers.length).toBeCloseTo(0.5, 2);
});

test('embedding waits for a push to end, though the backfill has used its own credit up', async () => {
  const way = new RightOfWay();
  const order = [];
  let embedding;
  await way.during(async () => {
    expect([way.mustGiveWay(0), way.mustGiveWay(60_000)]).toEqual([true, false]);
    embedding = way.giveWay('embedding').then(() => order.push('embedding'));
    await new Promise(setImmediate);
    order.push('push');
  });
  await embedding;
  expect(order).toEqual(['push', 'embedding']);
});
