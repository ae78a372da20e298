import { expect, test } from 'vitest';
import { isPlainGlob, matchAny } from './glob.ts';

test('a backslash lets a glob name what begins with "!"', () => {
  expect(['!a*', '\\!a*', 'a!'].map(isPlainGlob)).toEqual([false, true, true]);
  expect(['!ab', 'ab', 'b'].map(matchAny(['\\!a*']))).toEqual([true, false, false]);
});
