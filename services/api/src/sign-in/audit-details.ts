const MAX_DETAILS = 30;
const MAX_NAME_LENGTH = 100;
const MAX_VALUE_LENGTH = 1000;
const HIDDEN = '***';

/** A request's values as short texts, without secrets. Refused requests come here too, so a value can be anything. */
export function detailsOf(...sources: unknown[]): Record<string, string> {
  const given = sources.flatMap((source): [string, unknown][] => {
    if (Array.isArray(source)) return [['items', source.length]];
    return typeof source === 'object' && source !== null && !Buffer.isBuffer(source) ? Object.entries(source) : [];
  });
  const entries = given.filter(([name, value]) => value !== undefined && name !== 'cursor').slice(0, MAX_DETAILS);
  return Object.fromEntries(entries.map(([name, value]) => [name.slice(0, MAX_NAME_LENGTH), textOf(name, value)]));
}

function textOf(name: string, value: unknown): string {
  if (/token|secret|password/i.test(name)) return HIDDEN;
  const whole = Array.isArray(value) ? value.slice(0, MAX_VALUE_LENGTH).map(plainOf).join(', ') : plainOf(value);
  const text = name === 'url' ? withoutCredentials(whole) : whole;
  const cut = text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH)}…` : text;
  return cut.replace(/freshet_[\w-]{43}/g, HIDDEN);
}

/** One level of an object, such as a sort order. What lies deeper could be of any depth. */
function plainOf(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(value);
  const fields = Object.entries(value).slice(0, MAX_DETAILS);
  return fields.map(([name, field]) => `${name}=${typeof field === 'object' ? '…' : textOf(name, field)}`).join(' ');
}

/** Not by parsing: a password with a slash in it makes no valid URL, and is a secret all the same. */
function withoutCredentials(url: string): string {
  const at = url.lastIndexOf('@');
  const scheme = /^\s*[a-z][a-z+]{0,20}:\/\//i.exec(url)?.[0] ?? '';
  const bare = at < 0 || url.startsWith('/') ? url : `${scheme}${HIDDEN}${url.slice(at)}`;
  return scheme ? bare.replace(/\?.*/s, `?${HIDDEN}`) : bare;
}
