import { and, parseQuery } from '@freshet/search';
import { expect, test } from 'vitest';
import { questionOf } from './question.ts';

test.each([
  ['Where do we retry failed uploads?', 'Where do we retry failed uploads?', ''],
  ['lang:go how (if at all) is -v NOT parsed -is:test', 'how (if at all) is -v NOT parsed', 'lang:go -is:test'],
  ['read OR write lang:go OR lang:rust', 'read OR write', 'lang:go OR lang:rust'],
  ['who sends "Retry-After" -mock', 'who sends "Retry-After"', '"Retry-After" -mock'],
  ['limits /x+y/ sym:Bucket case:yes', 'limits', '/x+y/ sym:Bucket case:yes'],
  ['where do we wait in repo:flask?', 'where do we wait in', 'repo:flask'],
  ['where do we wait path:a?.go lang:go? ', 'where do we wait', 'path:a?.go lang:go'],
  ['who sends "Retry-After"?', 'who sends "Retry-After"', '"Retry-After"'],
  ['¿dónde se reintenta? 重试', '¿dónde se reintenta? 重试', ''],
])('%s is a question and its conditions', (query, text, conditions) => {
  expect(questionOf(query)).toMatchObject({ text, conditions: conditions ? parseQuery(conditions) : and([]) });
});

test('the terms are stems, without the words that any question has', () => {
  expect(questionOf('Where do we retry the failedUploads, or retried?').terms).toEqual(['retri', 'fail', 'upload']);
  expect(questionOf('What happens when someone force pushes?').terms).toEqual(['forc', 'push']);
});

test.each([
  ['', 'empty'],
  ['lang:go ?', 'needs a question'],
  ['retry select:repo', 'select:repo'],
  ['retry /(/', 'malformed'],
  ['word '.repeat(600), 'limit'],
])('query %# is refused', (query, message) => {
  expect(() => questionOf(query)).toThrow(message);
});
