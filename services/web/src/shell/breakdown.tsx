import { Component, type ReactNode } from 'react';
import { Empty } from '../ui/states.tsx';

/** In place of a blank page, as when an upgrade has replaced a script that an open tab then asks for. */
export class Breakdown extends Component<{ children: ReactNode }, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    if (!this.state.error) return this.props.children;
    return (
      <main className="page">
        <Empty icon="warning" title="This page could not be shown">
          <p className="muted">{this.state.error.message}</p>
          <button type="button" className="primary" onClick={() => location.reload()}>
            Reload
          </button>
        </Empty>
      </main>
    );
  }
}
