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
