import { isUtf8 } from 'node:buffer';

/**
 * A path as git stores it, one character per byte (Latin-1). Git's paths need not be UTF-8, and this form
 * keeps every byte while it still works as a map key.
 */
export type RawPath = string & { readonly brand: 'RawPath' };

export function rawPathOf(path: string | Buffer): RawPath {
  return (typeof path === 'string' ? Buffer.from(path) : path).toString('latin1') as RawPath;
}

export function bytesOfPath(path: RawPath): Buffer {
  return Buffer.from(path, 'latin1');
}

export interface ShownPath {
  /** Bytes that are not UTF-8 appear as U+FFFD. */
  path: string;
  /** Base64 of the bytes, only when `path` cannot give them back. */
  pathBytes?: string;
}

export function showPath(path: RawPath): ShownPath {
  const bytes = bytesOfPath(path);
  return isUtf8(bytes) ? { path: bytes.toString() } : { path: bytes.toString(), pathBytes: bytes.toString('base64') };
}

export function rawPathOfShown({ path, pathBytes }: ShownPath): RawPath {
  return rawPathOf(pathBytes === undefined ? path : Buffer.from(pathBytes, 'base64'));
}
