import { afterEach, expect, test, vi } from 'vitest';
import { progressLine } from './progress.ts';

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

test('off a terminal, lines of progress come ever more rarely, down to one a minute', () => {
  vi.useFakeTimers({ now: 0 });
  const seconds = [];
  vi.stubGlobal('process', { ...process, stderr: { isTTY: false, write: () => seconds.push(Date.now() / 1000) } });
  const line = progressLine();
  for (let left = 300; left > 0; left--) {
    line.show(`${left} to go`);
    vi.advanceTimersByTime(1000);
  }
  expect(seconds).toEqual([0, 2, 5, 10, 17, 28, 44, 67, 102, 154, 214, 274]);
});
