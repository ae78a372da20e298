/** The value that this share of the samples does not exceed. */
export function quantile(samples: number[], share: number): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  const [low = Number.NaN, high = low] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return low + (high - low) * (place - Math.floor(place));
}

export const median = (samples: number[]): number => quantile(samples, 0.5);
export const p95 = (samples: number[]): number => quantile(samples, 0.95);

const shown = (value: number): string =>
  Math.abs(value) >= 100 ? Math.round(value).toLocaleString('en') : value.toPrecision(3);

export function heading(text: string): void {
  console.log(`\n${text}`);
}

export function figure(label: string, value: number, unit: string): void {
  console.log(`  ${label.padEnd(58)}${shown(value)} ${unit}`);
}

/** Prints a median with its spread. */
export function series(label: string, samples: number[], unit: string): void {
  const [least, most] = [0, 1].map((share) => shown(quantile(samples, share)));
  const tail = samples.length >= 20 ? `, p95 ${shown(p95(samples))}` : '';
  figure(label, median(samples), `${unit}  (${least} to ${most}${tail}; n = ${samples.length})`);
}

export function target(label: string, value: number, relation: 'at most' | 'at least', bound: number): void {
  const isMet = relation === 'at most' ? value <= bound : value >= bound;
  figure(`> ${label}`, value, ` ${isMet ? 'met' : 'MISSED'}: ${relation} ${bound}`);
}

/** A time counts only for work that was done in full. */
export function check(what: string, actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`${what}: expected ${expected}, and found ${actual}.`);
}
