import { expect, test } from 'vitest';
import { kindOf, valuesOf, withKind, withoutFilters, withoutUnfinishedFilter, withValues } from './query.ts';

test.each([
  ['foo', ['Go'], 'foo lang:Go'],
  ['foo language:c bar', ['Go', 'C++'], 'foo bar (lang:Go OR lang:C++)'],
  ['foo (lang:a OR lang:b)', [], 'foo'],
  ['foo', ['Vim Script'], 'foo lang:"Vim Script"'],
  ['a OR b', ['Go'], '(a OR b) lang:Go'],
  ['(a OR b) lang:c', ['Go'], '(a OR b) lang:Go'],
  ['a AND lang:c', [], 'a'],
  ['a NOT lang:c -lang:d', ['Go'], 'a NOT lang:c -lang:d lang:Go'],
  ['a -lang:go', ['Go'], 'a lang:Go'],
  ['a OR', ['Go'], 'a "OR" lang:Go'],
  ['"x  lang:c y" /a lang:c b/', [], '"x  lang:c y" /a lang:c b/'],
  ['f(x lang:c', [], 'f(x'],
  ['(a lang:c) OR b', [], '((a lang:c) OR b)'],
  ['lang::c', [], 'lang::c'],
])('%s with the languages %j is %s', (query, values, edited) => {
  expect(withValues(query, 'lang', values)).toBe(edited);
  expect(valuesOf(edited, 'lang')).toEqual(values);
});

test.each(['a/b', 'with space', 'q"uo\\te', 'a (b', '*', '-x', 'a OR b'])(
  'the value %s is read back as it was',
  (value) => {
    expect(valuesOf(withValues('x', 'repo', [value]), 'repo')).toEqual([value]);
    expect(valuesOf(withValues('x', 'repo', [value, 'other']), 'repo')).toEqual([value, 'other']);
  },
);

test.each([
  ['foo', 'commit', 'foo type:commit'],
  ['foo TYPE:Wiki', 'file', 'foo'],
  ['type:commit', 'file', 'type:file'],
  ['type:string', 'wiki', 'type:string type:wiki'],
  ['author:ada', 'commit', 'author:ada'],
  ['fix author:ada', 'file', 'fix'],
  ['fix lang:go path:src repo:api', 'commit', 'fix repo:api type:commit'],
])('%s on the tab %s is %s', (query, kind, edited) => {
  expect(withKind(query, kind)).toBe(edited);
  expect(kindOf(edited)).toBe(kind);
});

test('an unfinished filter waits, and pasted code does not', () => {
  expect(['foo repo:', 'foo -path:"', 'TODO:', 'lang:'].map(withoutUnfinishedFilter)).toEqual([
    'foo',
    'foo',
    'TODO:',
    '',
  ]);
});

test('without its filters, a query keeps its text and its tab', () => {
  expect(withoutFilters('a (repo:x OR repo:y) content:b type:wiki -path:c')).toBe('a content:b type:wiki');
});
