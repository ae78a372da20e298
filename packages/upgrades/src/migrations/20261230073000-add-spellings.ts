import type { Migration } from '../migration/migration.ts';
import { updateMappings } from '../migration/recipes.ts';

/** Workers then fill the fields from the text that is stored, in the pass that gives files their symbols. */
export const migration: Migration = {
  id: '20261230073000-add-spellings',
  description: 'Let a file list its words as they are written',
  ...updateMappings(['code', 'documents'], {
    is_spelled: { type: 'boolean' },
    top_folder: { type: 'keyword', ignore_above: 8191 },
    longest_line: { type: 'integer' },
    spellings: { type: 'text', analyzer: 'trigrams', norms: false },
    path_spellings: { type: 'text', analyzer: 'trigrams', norms: false },
    path_words: { type: 'text', analyzer: 'whitespace', index_options: 'docs', norms: false },
  }),
};
