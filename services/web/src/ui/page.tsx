import { type ReactNode, useId } from 'react';
import { setParameters, useParameters } from '../addresses.ts';
import { useSettled, useTitle } from './hooks.ts';

interface PartProps {
  title: string;
  about?: ReactNode;
  actions?: ReactNode;
  children: ReactNode;
}

export function Page({ title, about, actions, children }: PartProps): ReactNode {
  useTitle(title);
  return (
    <div className="page">
      <Head heading={<h1>{title}</h1>} about={about} actions={actions} />
      {children}
    </div>
  );
}

export function Section({ title, about, actions, children }: PartProps): ReactNode {
  const id = useId();
  return (
    <section className="section" aria-labelledby={id}>
      <Head heading={<h2 id={id}>{title}</h2>} about={about} actions={actions} />
      {children}
    </section>
  );
}

function Head({ heading, about, actions }: Record<'heading' | 'about' | 'actions', ReactNode>): ReactNode {
  return (
    <div className="part-head">
      <div>
        {heading}
        {about && <p className="muted">{about}</p>}
      </div>
      {actions && <div className="row">{actions}</div>}
    </div>
  );
}

/** A list's filter, which lives in the address. */
export function useFilter(label: string): [string, ReactNode] {
  const typed = useParameters().get('filter') ?? '';
  const field = (
    <input
      type="search"
      className="filter"
      aria-label={label}
      placeholder={label}
      maxLength={1000}
      value={typed}
      onChange={({ target }) => setParameters({ filter: target.value })}
    />
  );
  return [useSettled(typed.trim(), 150), field];
}
