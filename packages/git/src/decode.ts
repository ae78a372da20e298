import { isAscii, isUtf8 } from 'node:buffer';
import type { FileContent } from '@freshet/core';
import iconv from 'iconv-lite';
import { decodeLegacy } from './legacy-encodings.ts';

/** Git's own test for a binary file is a NUL among this many bytes. */
export const BINARY_PROBE_BYTES = 8000;
const MAX_LFS_POINTER_BYTES = 1024;
const LFS_POINTER =
  /^version https:\/\/(?:git-lfs|hawser)\.github\.com\/spec\/v1\n(?:ext-.*\n)*oid sha256:[0-9a-f]{64}\nsize \d+\s*$/;

/** UTF-32LE's mark begins with UTF-16LE's, so it comes first. */
const WIDE_MARKS: [mark: Buffer, encoding: string][] = [
  [Buffer.from([0xff, 0xfe, 0, 0]), 'utf-32le'],
  [Buffer.from([0, 0, 0xfe, 0xff]), 'utf-32be'],
  [Buffer.from([0xff, 0xfe]), 'utf-16le'],
  [Buffer.from([0xfe, 0xff]), 'utf-16be'],
];
const UTF8_MARK = Buffer.from([0xef, 0xbb, 0xbf]);
const ESCAPE = 0x1b;

/** Of a file that `startsBinary`, the start is enough. */
export function decodeBlob(bytes: Buffer, size: number = bytes.length): FileContent {
  const decoded = decodeUnlessBinary(bytes);
  if (decoded === null) return { size, skipped: 'binary', text: null };
  const text = withLineFeeds(decoded);
  if (size <= MAX_LFS_POINTER_BYTES && LFS_POINTER.test(text)) return { size, skipped: 'lfs', text: null };
  return { size, skipped: null, text };
}

export function withLineFeeds(text: string): string {
  return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
}

function startsWith(bytes: Buffer, mark: Buffer): boolean {
  return bytes[0] === mark[0] && bytes.subarray(0, mark.length).equals(mark);
}

function wideEncodingOf(bytes: Buffer): string | undefined {
  return WIDE_MARKS.find(([mark]) => startsWith(bytes, mark))?.[1];
}

export function startsBinary(bytes: Buffer): boolean {
  return bytes.subarray(0, BINARY_PROBE_BYTES).includes(0) && wideEncodingOf(bytes) === undefined;
}

function decodeUnlessBinary(bytes: Buffer): string | null {
  if (startsBinary(bytes)) return null;
  const wide = wideEncodingOf(bytes);
  if (wide === undefined) return decodeText(bytes);
  const text = iconv.decode(bytes, wide);
  // A lone surrogate has no UTF-8 form.
  return text.slice(0, BINARY_PROBE_BYTES).includes('\0') ? null : text.replace(/\p{Cs}/gu, '\ufffd');
}

/** Decodes text that has one byte for each ASCII character, and does not say in which encoding it is. */
export function decodeText(bytes: Buffer): string {
  if (startsWith(bytes, UTF8_MARK)) return bytes.toString('utf8', UTF8_MARK.length);
  // The one legacy encoding that is also valid UTF-8: it switches to Japanese with an escape sequence.
  if (bytes.includes(ESCAPE) && bytes.includes('\x1b$B') && isAscii(bytes)) {
    return new TextDecoder('iso-2022-jp').decode(bytes);
  }
  return isUtf8(bytes) ? bytes.toString() : decodeLegacy(bytes);
}
