import { expect, test } from 'vitest';
import { tally } from './tally.js';

const file = (status: string, ...tests: string[]) => ({ status, assertionResults: tests.map((s) => ({ status: s })) });
const good = file('passed', 'passed', 'passed');

test.each([
  ['a clean run', [good], 0, 0, { passed: 2, failed: 0 }],
  ['failed tests', [good, file('failed', 'failed', 'failed', 'passed')], 1, 0, { passed: 3, failed: 2 }],
  ['a file that did not load', [good, file('failed')], 1, 0, { passed: 2, failed: 1 }],
  ['a skipped test', [file('passed', 'passed', 'skipped')], 0, 0, { passed: 1, failed: 1 }],
  ['an unhandled error', [good], 1, 0, { passed: 2, failed: 1 }],
  ['failed checks', [good], 0, 2, { passed: 2, failed: 2 }],
  ['no tests at all', [], 0, 0, { passed: 0, failed: 1 }],
])('counts %s', (_, testResults, exitCode, failedChecks, counts) => {
  expect(tally({ testResults }, exitCode, failedChecks)).toEqual(counts);
});
