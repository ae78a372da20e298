const MAX_REMEMBERED = 256;
const MAX_COMMITS = 1000;

/**
 * What recent walks learned about pairs of commits. A sync asks for a push's files, then for the commits that it added
 * and removed; this answers the last two without a process. Commits never change, so nothing here goes stale.
 */
export interface FastForwards {
  /** `chain` runs from `to` down to the child of `from`. Null when it holds a merge, which brings other commits too. */
  remember(from: string, to: string, chain: string[] | null): void;
  /** The commits that `tip` reaches and `excluded` does not, if they are known. */
  between(tip: string, excluded: string): string[] | undefined;
}

export function createFastForwards(): FastForwards {
  const known = new Map<string, string[]>();
  return {
    remember(from: string, to: string, chain: string[] | null): void {
      known.set(`${to}..${from}`, []);
      if (chain !== null && chain.length <= MAX_COMMITS) known.set(`${from}..${to}`, chain);
      for (const oldest of known.keys()) {
        if (known.size <= MAX_REMEMBERED) break;
        known.delete(oldest);
      }
    },
    between: (tip, excluded) => known.get(`${excluded}..${tip}`)?.slice(),
  };
}
