import type { Status } from '@freshet/api';

export const WINDOW_MS = 120_000;

export interface Sample {
  at: number;
  status: Pick<Status, 'totals' | 'pending' | 'oldestSeconds'>;
}

export interface Point {
  at: number;
  value: number;
}

type Total = keyof Status['totals'];

/** Sums that fell mean that Redis lost them, and no rate can be had across that. */
export function withSample(samples: Sample[], sample: Sample): Sample[] {
  const last = samples.at(-1);
  if (last && last.at >= sample.at) return samples;
  const fell = Object.entries(last?.status.totals ?? {}).some(
    ([name, sum]) => sample.status.totals[name as Total] < sum,
  );
  return [...(fell ? [] : samples.filter(({ at }) => at >= sample.at - WINDOW_MS)), sample];
}

export function levels(samples: Sample[], read: (status: Sample['status']) => number): Point[] {
  return samples.map(({ at, status }) => ({ at, value: read(status) }));
}

/** Per second, from each sample to the next. */
export function rates(samples: Sample[], total: Total): Point[] {
  return steps(samples).map(([from, to]) => ({
    at: to.at,
    value: (growth(from, to, total) * 1000) / (to.at - from.at),
  }));
}

/** The mean seconds from push to searchable, for each step in which a push became so. */
export function pushTimes(samples: Sample[]): Point[] {
  return steps(samples)
    .filter(([from, to]) => growth(from, to, 'pushes') > 0)
    .map(([from, to]) => ({
      at: to.at,
      value: growth(from, to, 'pushMilliseconds') / growth(from, to, 'pushes') / 1000,
    }));
}

function steps(samples: Sample[]): [Sample, Sample][] {
  return samples.slice(1).map((sample, position) => [samples[position] as Sample, sample]);
}

function growth(from: Sample, to: Sample, total: Total): number {
  return to.status.totals[total] - from.status.totals[total];
}
