import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { freePort } from '@freshet/infra';
import type { Json } from '@freshet/test/freshet';
import { parse } from 'yaml';
import { ROOT } from '../../scripts/workspace.js';
import { type Shell, stop } from '../cli/command.ts';

export const PROMETHEUS_FOLDER = join(ROOT, 'infra/prometheus');

export async function readRules(): Promise<Json[]> {
  const { groups } = parse(await readFile(join(PROMETHEUS_FOLDER, 'alerts.yml'), 'utf8'));
  return groups.flatMap((group: Json) => group.rules);
}

/** Each with its panel's title, and with values in place of Grafana's variables. */
export async function readDashboardQueries(): Promise<{ title: string; expr: string }[]> {
  const { panels } = JSON.parse(await readFile(join(ROOT, 'infra/grafana/dashboards/freshet.json'), 'utf8'));
  return panels.flatMap(({ title, targets = [] }: Json) =>
    targets.map(({ expr }: Json) => ({ title, expr: expr.replaceAll('$job', 'freshet').replace(/\$__\w+/g, '10m') })),
  );
}

export interface Prometheus {
  /** The `data` of an answer of its HTTP API. */
  get(path: string): Promise<Json>;
  query(expr: string): Promise<{ metric: Record<string, string>; value: [number, string] }[]>;
  stop(): Promise<unknown>;
}

/** Runs it with the shipped configuration, quicker, and with these addresses as the answers of Docker's DNS. */
export async function startPrometheus(shell: Shell, addresses: Record<string, string[]>): Promise<Prometheus> {
  const config = parse(await readFile(join(PROMETHEUS_FOLDER, 'prometheus.yml'), 'utf8'));
  config.global = { scrape_interval: '2s', evaluation_interval: '1s' };
  config.rule_files = config.rule_files.map((file: string) => join(PROMETHEUS_FOLDER, file));
  config.scrape_configs = config.scrape_configs.map(({ dns_sd_configs: [{ names }], ...job }: Json) => ({
    ...job,
    static_configs: names.map((name: string) => ({ targets: addresses[name], labels: { __meta_dns_name: name } })),
  }));
  await writeFile(join(shell.folder, 'prometheus.yml'), JSON.stringify(config));
  const address = `127.0.0.1:${await freePort()}`;
  const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=series', `--web.listen-address=${address}`];
  const started = shell.start(['prometheus', ...flags]);
  async function get(path: string): Promise<Json> {
    if (started.child.exitCode !== null) throw new Error(started.output.stderr);
    const { data, error } = (await (await fetch(`http://${address}/api/v1/${path}`)).json()) as Json;
    if (error) throw new Error(`${path}: ${error}`);
    return data;
  }
  return {
    get,
    query: async (query) => (await get(`query?${new URLSearchParams({ query })}`)).result,
    stop: () => stop(started),
  };
}
