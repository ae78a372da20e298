/** It travels in a cookie, which browsers cap at 4 KiB. */
const MAX_LENGTH = 2000;
const HERE = 'https://freshet.invalid';

/** Where to send a browser after its sign-in: `given` if a browser would take it for a path of this site, else `/`. */
export function returnPath(given: string | undefined): string {
  if (!given?.startsWith('/') || !URL.canParse(given, HERE)) return '/';
  const { origin, pathname, search, hash } = new URL(given, HERE);
  const path = pathname + search + hash;
  // `/.//host` is a path here, and comes out as `//host`, which is not.
  const isHere = origin === HERE && !pathname.startsWith('//') && !pathname.startsWith('/auth/');
  return isHere && JSON.stringify(path).length <= MAX_LENGTH ? path : '/';
}
