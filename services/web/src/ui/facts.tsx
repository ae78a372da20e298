import type { ReactNode } from 'react';
import { age } from '../format.ts';
import type { Tone } from './states.tsx';

export function Badge({ tone = 'plain', children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return <span className={`badge ${tone}`}>{children}</span>;
}

export function Age({ of, otherwise = 'never' }: { of: string | null; otherwise?: string }): ReactNode {
  if (of === null) return <span className="muted">{otherwise}</span>;
  return (
    <time dateTime={of} title={new Date(of).toLocaleString()}>
      {age(of)}
    </time>
  );
}

/** For logs, where the second matters. */
export function Moment({ of }: { of: string }): ReactNode {
  return (
    <time dateTime={of} title={age(of)}>
      {new Date(of).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' })}
    </time>
  );
}

export function Progress({ label, done, total }: { label: string; done: number; total: number }): ReactNode {
  return <progress aria-label={label} value={done} max={Math.max(1, total)} />;
}

/** Near the colours that people know these by. Any other language's follows from its name. */
const HUES: Record<string, number> = {
  'C#': 145,
  'C++': 5,
  Go: 215,
  Java: 65,
  JavaScript: 100,
  Kotlin: 305,
  PHP: 280,
  Python: 235,
  Ruby: 25,
  Rust: 50,
  Shell: 135,
  TypeScript: 255,
};

export function Language({ name }: { name: string }): ReactNode {
  const hue = HUES[name] ?? [...name].reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0) * 7) % 360, 0);
  return (
    <span className="language">
      <span className="dot" style={{ background: `oklch(68% 0.14 ${hue})` }} />
      {name}
    </span>
  );
}

export function Figures({ of }: { of: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className="figures">
      {Object.entries(of).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
