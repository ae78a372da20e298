export function focusSearchBox(): void {
  document.getElementById('query')?.focus();
}

/** Moves the focus to the next result's link, where Enter opens it. Above the first is the box. */
export function moveAmongResults(step: 1 | -1): void {
  const results = [...document.querySelectorAll('.hit')];
  const focused = results.findIndex((result) => result.contains(document.activeElement));
  // After scrolling by other means, carry on from what is in view.
  const next = focused >= 0 ? focused + step : results.findIndex((result) => result.getBoundingClientRect().top > 0);
  if (next < 0) focusSearchBox();
  results[next]?.querySelector<HTMLElement>('.hit-title')?.focus({ preventScroll: true });
  results[next]?.scrollIntoView({ block: 'nearest' });
}
