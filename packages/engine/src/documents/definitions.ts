import { PHRASE_GAP, PHRASE_SEPARATOR } from './trigrams.ts';

/** Rises with every change to these definitions or to what the builders write. */
export const SCHEMA_VERSION = 1;

export interface IndexDefinition {
  settings: object;
  mappings: object;
}

/** Lucene refuses a term above 32,766 bytes, and a character takes at most four. */
export const MAX_KEYWORD_LENGTH = 8191;

const keyword = { type: 'keyword', ignore_above: MAX_KEYWORD_LENGTH };
const filterOnly = { ...keyword, doc_values: false };
const sourceOnly = { type: 'keyword', index: false, doc_values: false };
// No score depends on lengths or frequencies, so there are no norms.
const trigrams = { type: 'text', analyzer: 'trigrams', norms: false };
const wordSet = { type: 'text', analyzer: 'whitespace', index_options: 'docs', norms: false };

const settings = {
  analysis: {
    tokenizer: {
      trigrams: { type: 'ngram', min_gram: 3, max_gram: 3, token_chars: [] },
      listed_trigrams: { type: 'char_group', tokenize_on_chars: [PHRASE_SEPARATOR] },
      prose: { type: 'char_group', tokenize_on_chars: ['whitespace', 'punctuation', 'symbol'] },
    },
    filter: {
      phrase_gaps: { type: 'stop', stopwords: [PHRASE_GAP] },
      // Porter's stemmer makes "ad" of these two, which are among the commonest words in a history.
      stem_exceptions: { type: 'stemmer_override', rules: ['added => add', 'adding => add'] },
      identifier_parts: { type: 'word_delimiter_graph', split_on_numerics: false },
    },
    analyzer: {
      // Text arrives folded beyond ASCII, so `lowercase` acts on A to Z alone, alike on every JDK.
      trigrams: { type: 'custom', tokenizer: 'trigrams', filter: ['lowercase'] },
      listed_trigrams: { type: 'custom', tokenizer: 'listed_trigrams', filter: ['phrase_gaps'] },
      prose: {
        type: 'custom',
        tokenizer: 'prose',
        filter: ['identifier_parts', 'asciifolding', 'lowercase', 'stem_exceptions', 'porter_stem'],
      },
    },
  },
};

const sharedFields = {
  id: keyword,
  schema_version: { type: 'integer' },
  kind: keyword,
  repository_id: keyword,
  deleted: { type: 'boolean' },
  deleted_at: { type: 'date' },
  commit: keyword,
  // Not a `date`: the engines differ on milliseconds before 1970, in ranges and in `search_after`.
  committed_at: { type: 'long' },
  size: { type: 'long' },
  content: trigrams,
  content_case: sourceOnly,
  content_repeats: sourceOnly,
};

const fileFields = {
  ...sharedFields,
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
  symbols: wordSet,
  symbol_parts: wordSet,
};

const commitFields = {
  ...sharedFields,
  message: { type: 'text', analyzer: 'prose', norms: false },
  author: { type: 'object', enabled: false },
  committer: { type: 'object', enabled: false },
  author_trigrams: trigrams,
  committer_trigrams: trigrams,
};

function define(properties: object, routingRequired: boolean): IndexDefinition {
  return { settings, mappings: { dynamic: 'strict', _routing: { required: routingRequired }, properties } };
}

/** Files and wiki pages, routed by repository id. */
export const CODE_INDEX: IndexDefinition = define(fileFields, true);

/** Routed by repository id. */
export const COMMITS_INDEX: IndexDefinition = define(commitFields, true);

/** What the document API was sent. Routed by `_id`, so a document that moves to another repository stays one. */
export const DOCUMENTS_INDEX: IndexDefinition = define({ ...fileFields, sent_id: keyword, permalink: keyword }, false);
