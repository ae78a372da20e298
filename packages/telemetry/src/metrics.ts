import { collectDefaultMetrics, Registry } from 'prom-client';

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
