import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeItem } from './bulk.ts';
import { withJsonText } from './json-text.ts';

function expectAsJson(text: string) {
  expect(withJsonText('é["', text, '"]').equals(Buffer.from(`é${JSON.stringify([text])}`))).toBe(true);
}

test('every code unit is spelt as JSON.stringify spells it', () => {
  const wrong = Array.from({ length: 2 ** 16 }, (_, unit) => `a${String.fromCharCode(unit)}`).filter(
    (text) => withJsonText('"', text, '"').toString() !== JSON.stringify(text),
  );
  expect(wrong).toEqual([]);
});

test('so is any mix of them', () => {
  const unit = fc.constantFrom('a', '"', '\\', '\n', '\t', '\f', '\x1b', '\x7f', 'é', '語', '😀', '\ud800', '\u2028');
  fc.assert(fc.property(fc.string({ unit }), expectAsJson), { seed: 1 });
});

test.each(['"', '語'])('and a text of %s on either side of the size that is spelt in place', (character) => {
  for (const length of [2 ** 20, 2 ** 20 + 1]) expectAsJson(character.repeat(length));
});

test.each([{}, { content: 'a\n"b"' }, { content: '', words: 'a' }, { content: null }])('an item holds %j', (source) => {
  const lines = encodeItem({ _id: 'é' }, source).toString().split('\n');
  expect(lines.map((line) => line && JSON.parse(line))).toEqual([{ index: { _id: 'é' } }, source, '']);
});
