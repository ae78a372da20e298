import { expect, test } from 'vitest';
import { pushTimes, rates, WINDOW_MS, withSample } from './samples.ts';

function collect(...readings) {
  return readings.reduce(
    (samples, [at, writes, pushes = 0, pushMilliseconds = 0]) =>
      withSample(samples, { at, status: { totals: { writes, pushes, pushMilliseconds } } }),
    [],
  );
}

test('a rate is the growth of a sum per second', () => {
  expect(rates(collect([0, 10], [2000, 30], [2000, 30], [6000, 34]), 'writes').map(({ value }) => value)).toEqual([
    10, 1,
  ]);
});

test('sums that were lost start the chart again, and old samples leave it', () => {
  expect(rates(collect([0, 500], [1000, 3], [2000, 5]), 'writes')).toEqual([{ at: 2000, value: 2 }]);
  expect(collect([0, 1], [WINDOW_MS + 1, 2])).toHaveLength(1);
});

test('the time to searchable is the mean of the pushes of each step that has any', () => {
  const samples = collect([0, 0, 1, 900], [1000, 0, 1, 900], [2000, 0, 3, 1500]);
  expect(pushTimes(samples)).toEqual([{ at: 2000, value: 0.3 }]);
});
