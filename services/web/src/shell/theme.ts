const KEY = 'freshet-theme';
const root = document.documentElement;

function systemTheme(): string {
  return matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
}

/** A browser that blocks storage throws at its mere mention. The choice then lasts as long as the page. */
function storage(): Storage | undefined {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}

export function restoreTheme(): void {
  root.dataset.theme = storage()?.getItem(KEY) ?? '';
}

/** Switching back to the system's theme means following the system again. */
export function switchTheme(): void {
  const next = (root.dataset.theme || systemTheme()) === 'dark' ? 'light' : 'dark';
  root.dataset.theme = next === systemTheme() ? '' : next;
  storage()?.setItem(KEY, root.dataset.theme);
}
