// The last line of a CI run: `node scripts/tally.js VITEST_REPORT VITEST_EXIT_CODE FAILED_CHECKS`.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** @typedef {{ testResults: { status: string, assertionResults: { status: string }[] }[] }} Report */

/**
 * A test that did not pass has failed, a skipped one too. So has, once each, a file that broke outside its tests,
 * a check, and a run that failed for a reason that its report does not show, such as an unhandled error.
 * @param {Report | undefined} report
 * @param {number} exitCode
 * @param {number} failedChecks
 * @returns {{ passed: number, failed: number }}
 */
export function tally(report, exitCode, failedChecks) {
  let passed = 0;
  let failed = 0;
  for (const { status, assertionResults: tests } of report?.testResults ?? []) {
    const passing = tests.filter((test) => test.status === 'passed').length;
    passed += passing;
    failed += Math.max(tests.length - passing, status === 'passed' ? 0 : 1);
  }
  const runFailed = exitCode !== 0 || passed === 0;
  return { passed, failed: Math.max(failed, runFailed ? 1 : 0) + failedChecks };
}

/**
 * @param {string} file
 * @returns {Report | undefined}
 */
function readReport(file) {
  try {
    return JSON.parse(readFileSync(file, 'utf8'));
  } catch {
    return undefined;
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [file = '', exitCode, failedChecks] = process.argv.slice(2);
  const { passed, failed } = tally(readReport(file), Number(exitCode), Number(failedChecks));
  console.log(`${passed} passed, ${failed} failed`);
  process.exitCode = failed > 0 ? 1 : 0;
}
