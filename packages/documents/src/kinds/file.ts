import {
  digestOfRefs,
  type FileContent,
  type FileReference,
  type FileVersion,
  foldCase,
  type RefLists,
  type SkipReason,
  showPath,
} from '@freshet/core';
import { categoryOf } from '../text/category.ts';
import { identifierParts, stemOf, wordsOf } from '../text/identifiers.ts';
import { languageOf } from '../text/language.ts';
import { NOT_YET_SPELLED, type StoredSpellings, storeSpellings } from '../text/spellings.ts';
import { storeText, trigramText } from '../text/stored-text.ts';
import { hasParser, type StoredSymbols, storeSymbols, UNPARSED } from '../text/symbols.ts';
import {
  defineIndex,
  filterOnly,
  type IndexDefinition,
  identity,
  keyword,
  type SharedFields,
  sourceOnly,
  trigrams,
} from './document.ts';
import type { Kind } from './kind.ts';
import { fileChanges } from './sharing.ts';

/** The part of a file's `_source` that readers use. A wiki page is a file of the wiki's repository. */
export interface FileDocument extends SharedFields, RefLists, StoredSymbols, StoredSpellings {
  kind: 'file' | 'wiki';
  branch: string;
  path: string;
  path_bytes?: string;
  filename: string;
  extension?: string;
  language?: string;
  skipped?: SkipReason;
  /** Sent documents have none. */
  blob?: string;
  /** Only sent documents have these. */
  sent_id?: string;
  permalink?: string;
}

const wordSet = { type: 'text', analyzer: 'whitespace', index_options: 'docs', norms: false };

export const FILE_FIELDS: object = {
  branch: keyword,
  blob: keyword,
  skipped: keyword,
  language: keyword,
  extension: keyword,
  path: filterOnly,
  path_bytes: sourceOnly,
  path_folded: filterOnly,
  path_trigrams: trigrams,
  path_order: { type: 'keyword', index: false },
  directory: keyword,
  filename: keyword,
  filename_folded: filterOnly,
  role: filterOnly,
  stem: filterOnly,
  name_parts: wordSet,
  words: wordSet,
  path_words: wordSet,
  spellings: trigrams,
  path_spellings: trigrams,
  is_spelled: { type: 'boolean' },
  top_folder: keyword,
  longest_line: { type: 'integer' },
  symbols: wordSet,
  symbol_parts: wordSet,
  symbol_keys: filterOnly,
  definitions: sourceOnly,
  imports: sourceOnly,
  spans: sourceOnly,
  parser_version: { type: 'integer' },
  parser_problem: keyword,
};

/** Files and wiki pages, routed by repository id. */
export const CODE_INDEX: IndexDefinition = defineIndex(
  { ...FILE_FIELDS, refs: keyword, except: keyword, refs_digest: { type: 'keyword', index: false } },
  true,
);

/** The files that are searchable, and still wait for their symbols or their spellings. */
export const UNFINISHED: object = { bool: { should: [UNPARSED, NOT_YET_SPELLED], minimum_should_match: 1 } };

/** A sort value travels in a cursor, and so in a URL. Paths that agree this far are ordered by id. */
const PATH_ORDER_BYTES = 1024;

/** A binary file of version 1 may be UTF-16 or UTF-32 without a byte order mark. */
const BINARY_SCHEMA_VERSION = 2;

export function fileDocument(
  reference: FileReference,
  version: FileVersion & RefLists,
  content: FileContent,
  language: string | null = languageOf(showPath(reference.path).path, content.text),
): object {
  const { path } = showPath(reference.path);
  return {
    ...identity(reference),
    blob: version.blob,
    commit: version.commit,
    committed_at: version.committedAt,
    ...(version.refs && { refs: version.refs, refs_digest: digestOfRefs(version) }),
    ...(version.except && { except: version.except, refs_digest: digestOfRefs(version) }),
    ...searchableFile(path, path.slice(path.lastIndexOf('/') + 1), content, language),
  };
}

export function searchableFile(path: string, filename: string, content: FileContent, language: string | null): object {
  const dot = filename.lastIndexOf('.');
  const name = dot > 0 ? filename.slice(0, dot) : filename;
  return {
    size: content.size,
    ...(language !== null && { language }),
    ...(dot > 0 && dot < filename.length - 1 && { extension: foldCase(filename.slice(dot + 1)) }),
    path_folded: foldCase(path),
    path_trigrams: trigramText(path),
    path_order: Buffer.from(path).toString('utf8', 0, PATH_ORDER_BYTES),
    directory: path.slice(0, Math.max(0, path.lastIndexOf('/'))),
    filename,
    filename_folded: foldCase(filename),
    role: categoryOf(path, content.text),
    stem: stemOf(name),
    name_parts: identifierParts(name).join(' '),
    ...(content.text === null
      ? { skipped: content.skipped }
      : { words: wordsOf(content.text), ...storeText(content.text) }),
  };
}

/** What makes searches faster, and what they are right without. A file has all of it once it has `is_spelled`. */
export function shortcutsOf(path: string, text: string | null): object {
  return {
    ...storeSpellings(path, text),
    top_folder: path.slice(0, Math.max(0, path.indexOf('/'))),
    longest_line: (text ?? '').split('\n').reduce((longest, { length }) => Math.max(longest, length), 0),
  };
}

export const FILE: Kind = fileKind('file', 'code');
export const WIKI_PAGE: Kind = fileKind('wiki', 'wiki');

function fileKind(name: 'file' | 'wiki', part: Kind['part']): Kind {
  return {
    name,
    part,
    index: 'code',

    async changes(git, repositoryId, rules, from, to) {
      const changes = await fileChanges(git, rules, from, to);
      return changes.map(({ branch, path, target }) => ({
        reference: { kind: name, repositoryId, branch, path },
        target,
      }));
    },

    async read(git, { reference, target }, { maxBytes, maxFileBytes, urgent, parse, maySpell }) {
      if (reference.kind === 'commit' || target.state !== 'file') throw new Error('A file has the target of a commit');
      const content = await git.readFile(target.blob, maxBytes, { urgent });
      const { size, text } = content;
      if (content.skipped === 'too-large' && size <= maxFileBytes) return null;
      const { path } = showPath(reference.path);
      const language = languageOf(path, text);
      // Begun first, so that the parser works while the rest of the document is made.
      const parsing = text !== null && hasParser(language) ? (parse?.(language, text) ?? null) : undefined;
      const source = fileDocument(reference, target, content, language);
      // A backfill writes such a file again for its symbols, and need not have its spellings indexed twice.
      const spellings = maySpell && (urgent || parsing === undefined) && shortcutsOf(path, text);
      const parsed = await parsing;
      return {
        source: { ...source, ...spellings, ...(parsed && storeSymbols(parsed)) },
        isUnparsed: parsed === null,
        withoutText: (skipped) => fileDocument(reference, target, { size, skipped, text: null }),
      };
    },

    isCurrent({ blob, commit, size = 0, skipped, schemaVersion = 1, refsDigest }, wanted, { maxFileBytes }) {
      if (skipped === 'dead') return false;
      if (skipped === 'binary' && schemaVersion < BINARY_SCHEMA_VERSION && size % 2 === 0) return false;
      const fitsLimit = size > maxFileBytes === (skipped === 'too-large');
      return (
        wanted.state === 'file' &&
        blob === wanted.blob &&
        commit === wanted.commit &&
        refsDigest === digestOfRefs(wanted) &&
        fitsLimit
      );
    },
  };
}
