import { foldCase } from '@freshet/core';
import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { requiredLiterals } from './required-literals.ts';

test.each([
  [String.raw`\bFoo\s+bar\(`, [['bar('], ['foo']]],
  ['colou?r', [['colour', 'color']]],
  ['(get|set)[Nn]ame', [['getname', 'setname']]],
  ['ab+c', [['ab'], ['bc']]],
  ['(one.*|two)x*', [['one', 'two']]],
  [String.raw`one|\w+`, []],
  ['(one)*', []],
])('%s requires %j', (source, choices) => {
  expect(requiredLiterals(source)).toEqual(choices);
});

test('of a very long sequence only the start is read, and nothing is taken to follow it', () => {
  const choices = requiredLiterals(`x(${'a{1000}'.repeat(20)})y`);
  expect(choices).toEqual([[expect.stringMatching(/^a{1000,2000}$/)], ['x']]);
});

const { expression } = fc.letrec<{ expression: string }>((tie) => ({
  expression: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(
      'a',
      'B',
      'ab',
      'İ',
      's',
      'ς',
      '[ab]',
      '[^a]',
      '[İs]',
      '.',
      '^',
      '$',
      '\\b',
      '(?i:S)',
      '(?-i:b)',
      '',
    ),
    fc.array(tie('expression'), { minLength: 2, maxLength: 4 }).map((parts) => parts.join('')),
    fc.tuple(tie('expression'), tie('expression')).map(([a, b]) => `(${a}|${b})`),
    fc
      .tuple(tie('expression'), fc.constantFrom('*', '+', '?', '{2}', '{1,3}', '+?'))
      .map(([a, times]) => `(?:${a})${times}`),
  ),
}));

test('whatever an expression matches contains what it requires, in either case mode', () => {
  const texts = fc.array(fc.string({ unit: fc.constantFrom(...'aabbABİisſΣ ') }), { minLength: 20, maxLength: 20 });
  fc.assert(
    fc.property(expression, texts, fc.constantFrom(0, RE2JS.CASE_INSENSITIVE), (source, lines, flags) => {
      const [compiled, choices] = [RE2JS.compile(source, flags), requiredLiterals(source)];
      return lines
        .filter((line) => compiled.test(line))
        .every((line) => choices.every((choice) => choice.some((text) => foldCase(line).includes(text))));
    }),
    { seed: 1, numRuns: 2000 },
  );
});
