const AGES: [Intl.RelativeTimeFormatUnit, number][] = [
  ['year', 31_557_600],
  ['month', 2_629_800],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
];
const BYTE_UNITS = ['B', 'KB', 'MB', 'GB', 'TB', 'PB'];
const relative = new Intl.RelativeTimeFormat('en');

export function number(value: number): string {
  return value.toLocaleString('en', { maximumFractionDigits: value < 10 ? 1 : 0 });
}

export function count(value: number, one: string, many = `${one}s`): string {
  return `${number(value)} ${value === 1 ? one : many}`;
}

export function age(time: string, now: number = Date.now()): string {
  const seconds = (Date.parse(time) - now) / 1000;
  const fitting = AGES.find(([, length]) => Math.abs(seconds) >= length);
  // A token that was just made for 7 days should not expire "in 6 days".
  const whole = seconds > 0 ? Math.round : Math.trunc;
  return fitting ? relative.format(whole(seconds / fitting[1]), fitting[0]) : 'just now';
}

export function bytes(value: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${number(value / 1000 ** power)} ${BYTE_UNITS[power]}`;
}

export function duration(seconds: number): string {
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 120) return `${number(seconds)} s`;
  return seconds < 7200 ? `${number(seconds / 60)} min` : `${number(seconds / 3600)} h`;
}

export function shortId(objectId: string): string {
  return objectId.slice(0, 7);
}
