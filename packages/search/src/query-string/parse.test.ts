import { FreshetError } from '@freshet/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planOf } from '../plan/plan.ts';
import { parseQueryString } from './parse.ts';

test.each([
  ['roam~', 'fuzzy or proximity search (~), which is not supported, at position 4'],
  ['"a b"~3', 'proximity'],
  ['a^2', 'boost'],
  ['branch:main', 'unknown field "branch"'],
  ['_exists_:path', 'unknown field "_exists_"'],
  ['std::vector', 'put it in quotes'],
  ['path:[a TO b]', 'a range, which path does not take'],
  ['id:/a/', 'an expression, which id does not take'],
  ['latestCommitDate:[2023-02-30 TO *]', 'the date "2023-02-30"'],
  ['latestCommitDate:[2023]', 'not of the form [FROM TO UNTIL]'],
  ['a (b', 'a ( that is not closed at position 2'],
  ['a b)', 'a ) that closes nothing at position 3'],
  ['"a', 'quote that is not closed'],
  ['a AND', 'no term where one is needed at position 5'],
  ['x /a[/', 'malformed at position 4'],
  [`${'('.repeat(21)}a${')'.repeat(21)}`, 'limit of 20 levels'],
  [`/${'a{1,1000}'.repeat(21)}/`, 'limit of 20000 repetitions'],
  ['a '.repeat(101), 'limit of 100 terms'],
  ['a'.repeat(10_001), 'limit of 10000 characters'],
])('a form that is not understood is refused by its name (%#)', (query, cause) => {
  expect(() => parseQueryString(query)).toThrow(cause);
});

test('any string is planned, or refused as invalid', () => {
  const syntax = [
    ...'()[]{}"/\\*?:+-!~ aéİ😀\ud800',
    ' AND ',
    ' TO ',
    'filename:',
    'path.tree:',
    'owner:',
    'latestCommitDate:',
    '2024',
    '\\Q',
    '>',
  ];
  const queries = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom(...syntax) }));
  const plans = fc.property(queries, (query) => {
    try {
      expect(planOf(parseQueryString(query), { code: new Map(), wikis: new Map() }).kinds).toEqual(['file']);
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      expect(error.status).toBe(400);
    }
  });
  fc.assert(plans, { seed: 1, numRuns: 2000 });
});
