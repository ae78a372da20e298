import { type RawPath, rawPathOf } from '@freshet/core';

/** Percent-encodes byte by byte, so that a path that is not UTF-8 keeps its bytes. Slashes stay. */
export function escapeRawPath(path: RawPath): string {
  return path.replace(/[^\w.~/-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

export function escapePath(path: string): string {
  return escapeRawPath(rawPathOf(path));
}

/** Splits `owner/name` at its last slash, and escapes both. */
export function escapeOwnerAndName(path: string): [owner: string, name: string] {
  const escaped = escapePath(path);
  const slash = escaped.lastIndexOf('/');
  return [escaped.slice(0, slash), escaped.slice(slash + 1)];
}

const MARKUP = /\.(md|markdown|mdown|mkdn?|adoc|asciidoc|rst|rest|org|textile|rdoc|creole|mediawiki|wiki|pod)$/i;

/** Whether a forge shows the file as a document or table, without its lines. */
export function isRendered(path: string): boolean {
  return MARKUP.test(path) || /\.(csv|tsv|svg|ipynb)$/i.test(path);
}

/** A wiki page's escaped path without its extension, or null for an attachment. */
export function escapeWikiPage(path: RawPath): string | null {
  return MARKUP.test(path) ? escapeRawPath(path).replace(MARKUP, '') : null;
}
