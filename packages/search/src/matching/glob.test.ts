import { expect, test } from 'vitest';
import { globMatcher } from './glob.ts';

test.each([
  ['*.ts', ['a.ts', '.ts', 'a\n.ts'], ['a/b.ts', 'axts']],
  ['a/**/b', ['a/b', 'a/x/y/b'], ['a/xb']],
  ['a**', ['a', 'ab/c'], ['b']],
  ['?😀', ['😀😀'], ['/😀']],
  ['a{,.*,b}', ['a', 'a.x', 'ab'], ['ac']],
  ['[a-c][!x]', ['by'], ['bx', 'b/', 'dy']],
  ['[z-a]', ['-', 'z'], ['m']],
  [String.raw`\*(a|b)+[`, ['*(a|b)+['], ['xa[']],
  [`${'*a'.repeat(40)}b`, [`${'a'.repeat(500)}b`], ['a'.repeat(500)]],
])('%s', (glob, matching, others) => {
  expect([...matching, ...others].filter(globMatcher(glob))).toEqual(matching);
});
