import type { ReactNode } from 'react';
import { type Point, WINDOW_MS } from './samples.ts';

const [WIDTH, HEIGHT] = [240, 48];
const MIN_SPAN_MS = 20_000;

interface ChartProps {
  title: string;
  note: string;
  points: Point[];
  /** The times of the first and the latest sample. */
  span: [number, number];
  show(value: number): string;
}

/** A figure with its recent past. The scale starts at zero. */
export function Chart({ title, note, points, span: [from, to], show }: ChartProps): ReactNode {
  const peak = Math.max(0, ...points.map(({ value }) => value));
  const length = Math.min(WINDOW_MS, Math.max(MIN_SPAN_MS, to - from));
  const x = ({ at }: Point): number => WIDTH * (1 - (to - at) / length);
  const y = ({ value }: Point): number => HEIGHT - 2 - (HEIGHT - 6) * (value / (peak || 1));
  const line = points.map((point) => `${x(point)},${y(point)}`).join(' ');
  const [first, last] = [points[0], points.at(-1)];
  return (
    <figure className="card chart" aria-label={title}>
      <figcaption>
        <span className="muted">{title}</span>
        {peak > 0 && <small>peak {show(peak)}</small>}
      </figcaption>
      <strong>{last ? show(last.value) : '–'}</strong>
      <small>{note}</small>
      <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} preserveAspectRatio="none" aria-hidden="true">
        <path className="axis" d={`M0 ${HEIGHT - 2}H${WIDTH}`} />
        {first && last && (
          <>
            <polygon points={`${x(first)},${HEIGHT - 2} ${line} ${x(last)},${HEIGHT - 2}`} />
            <polyline points={line} />
            <path className="latest" d={`M${x(last)} ${y(last)}h0`} />
          </>
        )}
      </svg>
    </figure>
  );
}
