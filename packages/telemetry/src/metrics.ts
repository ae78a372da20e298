import { collectDefaultMetrics, Gauge, Registry } from 'prom-client';

/** Each part registers its own metrics here. No label may hold a repository's name: `/metrics` is open to anyone. */
export type Metrics = Registry;

export const LATENCY_BUCKETS: number[] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120];

export function createMetrics(): Metrics {
  const metrics = new Registry();
  // The default of 10 ms wakes an idle process a hundred times a second.
  collectDefaultMetrics({ register: metrics, eventLoopMonitoringPrecision: 200 });
  // These are gauges named like counters, which `promtool check metrics` rejects.
  for (const name of ['handles', 'requests', 'resources']) metrics.removeSingleMetric(`nodejs_active_${name}_total`);
  return metrics;
}

export type Reading = number | [labels: Record<string, string>, value: number][];

/** A gauge that is read at scrape time. When the reading fails it has no sample, and the scrape goes on. */
export function scrapedGauge(
  metrics: Metrics,
  definition: { name: string; help: string; labelNames?: string[] },
  read: () => Promise<Reading>,
): void {
  new Gauge({
    ...definition,
    registers: [metrics],
    async collect() {
      const reading = await read().catch((): Reading => []);
      this.reset();
      this.remove({});
      if (typeof reading === 'number') this.set(reading);
      else for (const [labels, value] of reading) this.set(labels, value);
    },
  });
}
