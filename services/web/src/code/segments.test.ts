import fc from 'fast-check';
import { expect, test } from 'vitest';
import { COLOURS, segmentsOf } from './segments.ts';

test('every character comes once, with its own mark and colour', () => {
  const offsets = fc.uniqueArray(fc.nat(30)).map((all) => all.sort((a, b) => a - b));
  fc.assert(
    fc.property(fc.string({ maxLength: 25 }), offsets, offsets, (text, edges, ends) => {
      const ranges = edges.flatMap((edge, n) => (n % 2 ? [[edges[n - 1], edge]] : []));
      const colours = ends.map((end, n) => [end, COLOURS[n % COLOURS.length]]);
      const shown = segmentsOf(text, ranges, colours).flatMap(({ marked, runs }) =>
        runs.flatMap(({ text, colour }) => text.split('').map((character) => [character, marked, colour])),
      );
      const expected = text
        .split('')
        .map((character, at) => [
          character,
          ranges.some(([from, to]) => from <= at && at < to),
          colours.find(([end]) => at < end)?.[1] ?? 'plain',
        ]);
      expect(shown).toEqual(expected);
    }),
    { seed: 7, numRuns: 300 },
  );
});
