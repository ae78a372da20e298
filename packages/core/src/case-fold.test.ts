import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { foldCase, NEVER_FOLDED } from './case-fold.ts';
import { sha256 } from './secret.ts';

/** No later plane has letters with case. */
const CHARACTERS = Array.from({ length: 0x20000 }, (_, point) => String.fromCodePoint(point)).filter(
  (character) => !/\p{Cs}/u.test(character),
);
const CHANGED = CHARACTERS.filter((character) => foldCase(character) !== character);

test('is a stored format: a change needs a new schema version', () => {
  const pairs = CHANGED.map((character) => character + foldCase(character));
  expect([pairs.length, sha256(pairs.join('')).toString('hex', 0, 8)]).toMatchInlineSnapshot(`
    [
      1513,
      "7f69241c92ce651c",
    ]
  `);
});

test.each([
  ['ΟΔΟΣ', 'οδος'],
  ['µ', 'Μ'],
  ['ſ\u212a', 'Sk'],
  ['ẞ', 'ß'],
  ['𐐀', '𐐨'],
])('takes %s for %s', (a, b) => {
  expect(foldCase(a)).toBe(foldCase(b));
});

test('keeps the Turkish letters and ß apart from their neighbours', () => {
  expect(new Set(['i', 'İ', 'ı', 'ſ', 'ß', 'ss'].map(foldCase)).size).toBe(6);
});

test('keeps every offset, and leaves the markers free', () => {
  expect(CHANGED.filter((character) => foldCase(character).length !== character.length)).toEqual([]);
  const folded = foldCase(CHARACTERS.join(''));
  expect(Object.values(NEVER_FOLDED).filter((marker) => folded.includes(marker))).toEqual([]);
});

test('has the classes that RE2 has', () => {
  const cased = CHARACTERS.filter((character) => /\p{Changes_When_Casemapped}/u.test(character));
  const classes = new Map<string, string>();
  for (const character of cased) classes.set(foldCase(character), (classes.get(foldCase(character)) ?? '') + character);
  const text = cased.join('');
  for (const members of classes.values()) {
    const matcher = RE2JS.compile([...members][0] ?? '', RE2JS.CASE_INSENSITIVE).matcher(text);
    let found = '';
    while (matcher.find()) found += matcher.group();
    expect(found).toBe(members);
  }
});
