export interface HostSlots {
  /** Runs the task once the URL's host has a free slot. A local path needs none. */
  run<T>(url: string, urgent: boolean, task: () => Promise<T>): Promise<T>;
}

interface Lane {
  running: number;
  waiting: (() => void)[];
}

interface Host {
  urgent: Lane;
  ordinary: Lane;
}

export function hostOf(url: string): string | null {
  if (/^(?:\/|file:)/i.test(url)) return null;
  const authority = /^[a-z+]+:\/\/([^/]*)/i.exec(url)?.[1] ?? /^(?:[^:]*\[[^\]]*\]|[^:]*)/.exec(url)?.[0] ?? url;
  return authority.replace(/^.*@/, '').toLowerCase();
}

/** One of a host's slots is kept for urgent work. With a limit of one, that slot is an extra one. */
export function createHostSlots(limit: number): HostSlots {
  const hosts = new Map<string, Host>();

  function admit({ urgent, ordinary }: Host): void {
    const hasRoom = (): boolean => urgent.running + ordinary.running < limit;
    // Ordinary work may always have one slot too, so that a stream of pushes cannot starve it.
    const owedToOrdinary = (): boolean => ordinary.running === 0 && ordinary.waiting.length > 0;
    if (owedToOrdinary() && hasRoom()) startNext(ordinary);
    while (urgent.waiting.length > 0 && (hasRoom() || urgent.running === 0)) startNext(urgent);
    while (ordinary.waiting.length > 0 && hasRoom() && ordinary.running < Math.max(1, limit - 1)) startNext(ordinary);
  }

  return {
    async run<T>(url: string, urgent: boolean, task: () => Promise<T>): Promise<T> {
      const name = hostOf(url);
      if (name === null) return task();
      const host = hosts.get(name) ?? { urgent: { running: 0, waiting: [] }, ordinary: { running: 0, waiting: [] } };
      hosts.set(name, host);
      const lane = urgent ? host.urgent : host.ordinary;
      await new Promise<void>((resolve) => {
        lane.waiting.push(resolve);
        admit(host);
      });
      try {
        return await task();
      } finally {
        lane.running -= 1;
        admit(host);
      }
    },
  };
}

function startNext(lane: Lane): void {
  lane.running += 1;
  lane.waiting.shift()?.();
}
