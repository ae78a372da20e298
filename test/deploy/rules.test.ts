import { spawnSync } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { ROOT } from '../../scripts/workspace.js';
import { PROMETHEUS_FOLDER, readRules } from './prometheus.ts';

test.each(['check config prometheus.yml', 'test rules alerts.test.yml'])('promtool %s passes', (command) => {
  const { status, stdout, stderr } = spawnSync('promtool', command.split(' '), { cwd: PROMETHEUS_FOLDER });
  expect(status, `${stdout}${stderr}`).toBe(0);
});

test('every alert is tested both firing and quiet', async () => {
  const { tests } = parse(await readFile(join(PROMETHEUS_FOLDER, 'alerts.test.yml'), 'utf8'));
  const tested = tests.flatMap((one) => one.alert_rule_test.map((at) => `${at.alertname} ${at.exp_alerts.length}`));
  for (const { alert } of await readRules())
    expect(tested).toEqual(expect.arrayContaining([`${alert} 0`, `${alert} 1`]));
});

test('every alert links to its own entry in the runbook, which has no others', async () => {
  const rules = await readRules();
  const runbook = await readFile(join(ROOT, 'docs/operations.md'), 'utf8');
  expect(runbook.match(/(?<=^### )Freshet[A-Z]\w+$/gm)).toEqual(rules.map(({ alert }) => alert));
  for (const { alert, annotations } of rules)
    expect(annotations.runbook).toBe(`docs/operations.md#${alert.toLowerCase()}`);
});
