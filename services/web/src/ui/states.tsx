import type { ReactNode } from 'react';
import { Icon, type IconName } from './icon.tsx';

export type Tone = 'good' | 'info' | 'warning' | 'bad' | 'plain';

const ICONS: Record<Tone, IconName> = {
  good: 'check',
  info: 'info',
  plain: 'info',
  warning: 'warning',
  bad: 'warning',
};

export function Notice({ tone = 'info', children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return (
    <div className={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      <Icon name={ICONS[tone]} />
      <div>{children}</div>
    </div>
  );
}

export function Problem({ error, retry }: { error: Error | null; retry?: () => unknown }): ReactNode {
  return (
    error && (
      <Notice tone="bad">
        {error.message}{' '}
        {retry && (
          <button type="button" className="link" onClick={() => retry()}>
            Try again
          </button>
        )}
      </Notice>
    )
  );
}

export function Empty({ icon, title, children }: { icon: IconName; title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="empty">
      <Icon name={icon} />
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Loading(): ReactNode {
  return <div className="loading" role="status" aria-label="Loading" />;
}

interface Reading<Data> {
  data: Data | undefined;
  error: Error | null;
  refetch(): unknown;
}

/** An answer that could not be renewed stays, below the reason. */
export function Loaded<Data>({ from, children }: { from: Reading<Data>; children(data: Data): ReactNode }): ReactNode {
  return (
    <>
      <Problem error={from.error} retry={from.refetch} />
      {from.data === undefined ? !from.error && <Loading /> : children(from.data)}
    </>
  );
}
