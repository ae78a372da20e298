import { navigate, useLocationProperty } from 'wouter/use-browser-location';

/** From 1, with both ends included. */
export interface Selection {
  from: number;
  to: number;
}

/** `#L7`, or `#L7-L12`. */
export function useSelection(): Selection | undefined {
  const [, first, last = first] = /^#L(\d+)(?:-L?(\d+))?$/.exec(useLocationProperty(() => location.hash)) ?? [];
  if (!first) return undefined;
  return { from: Math.min(Number(first), Number(last)), to: Math.max(Number(first), Number(last)) };
}

export function select(first: number, last: number = first): void {
  const hash = first === last ? `#L${first}` : `#L${Math.min(first, last)}-L${Math.max(first, last)}`;
  navigate(location.pathname + location.search + hash, { replace: true });
}
