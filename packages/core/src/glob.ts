import picomatch from 'picomatch';

export const MAX_GLOB_LENGTH = 1024;

/** Taken as a name, `!secret` would silently leave out nothing. */
export const isPlainGlob = (glob: string): boolean => !glob.startsWith('!');
export const NO_NEGATION = 'accepts no negation with "!". For a name that begins with one, write "\\!"';

export type Matcher = (text: string) => boolean;

/** Matches when any glob does. `*` stays within a segment, `**` crosses them, and a leading dot is not special. */
export function matchAny(globs: readonly string[], { ignoreCase = false } = {}): Matcher {
  if (globs.length === 0) return () => false;
  // Without the `s` flag a glob would not match a path that contains a line break.
  const flags = ignoreCase ? 'is' : 's';
  const matches = picomatch([...globs], { dot: true, nonegate: true, noextglob: true, windows: false, flags });
  return (text) => matches(text);
}
