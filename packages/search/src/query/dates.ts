const HOUR_MS = 3_600_000;
const HOURS_IN: Record<string, number> = { h: 1, d: 24, w: 24 * 7, y: 24 * 365 };
const ISO_DATE = /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)(Z|[+-]\d\d:\d\d)?)?)?)?$/;

/** The start of a year, month, day or instant (UTC unless it has an offset), or an age such as `7d`. */
export function parseTime(text: string, now: number): number | undefined {
  const [, count, unit = ''] = /^(\d{1,5})([hdwy])$/.exec(text) ?? [];
  if (count) return now - Number(count) * (HOURS_IN[unit] ?? 0) * HOUR_MS;
  const [, year, month = '01', day = '01', clock = '00:00', zone = 'Z'] = ISO_DATE.exec(text) ?? [];
  // `Date` would take 30 February for a day in March.
  if (!year || new Date(`${year}-${month}-${day}`).getUTCDate() !== Number(day)) return undefined;
  const time = Date.parse(`${year}-${month}-${day}T${clock}${zone}`);
  return Number.isNaN(time) ? undefined : time;
}

/** Half-open: all the instants that a year, month, day, minute, second or millisecond takes in. */
export function parsePeriod(text: string): [start: number, end: number] | undefined {
  const [, year, month, day, clock] = ISO_DATE.exec(text) ?? [];
  const start = year ? parseTime(text, 0) : undefined;
  if (start === undefined) return undefined;
  if (clock) return [start, start + (clock.includes('.') ? 1 : clock.length > 5 ? 1000 : 60_000)];
  if (day) return [start, start + 24 * HOUR_MS];
  const end = new Date(start);
  return [start, end.setUTCMonth(end.getUTCMonth() + (month ? 1 : 12))];
}
