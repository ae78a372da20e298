export * from './kinds/commit.ts';
export {
  deleteMarker,
  type IndexDefinition,
  REFERENCE_FIELDS,
  type ReferenceFields,
  referenceOfDocument,
  SCHEMA_VERSION,
} from './kinds/document.ts';
export { CODE_INDEX, type FileDocument, fileDocument, shortcutsOf, UNFINISHED } from './kinds/file.ts';
export * from './kinds/index.ts';
export * from './kinds/sent.ts';
export * from './text/category.ts';
export * from './text/decode.ts';
export * from './text/identifiers.ts';
export * from './text/language.ts';
export * from './text/spellings.ts';
export * from './text/stored-text.ts';
export * from './text/symbols.ts';
