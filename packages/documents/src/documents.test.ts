import { DEFAULT_BRANCH_KEY, documentId, type FileReference, foldCase, rawPathOf, sha256 } from '@freshet/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  CODE_INDEX,
  COMMITS_INDEX,
  categoryOf,
  DOCUMENTS_INDEX,
  deleteMarker,
  fileDocument,
  identifierParts,
  identifiersOf,
  type ReferenceFields,
  referenceOfDocument,
  restoreText,
  SCHEMA_VERSION,
  storeSpellings,
  storeText,
} from './index.ts';

const reference: FileReference = {
  kind: 'file',
  repositoryId: 'r1',
  branch: DEFAULT_BRANCH_KEY,
  path: rawPathOf('src/JobQueue.TS'),
};
const version = { blob: 'b', commit: 'c', committedAt: 5 };

test('the definitions are a stored format: a change needs a new schema version', () => {
  const digest = sha256(JSON.stringify([CODE_INDEX, COMMITS_INDEX, DOCUMENTS_INDEX])).toString('hex', 0, 8);
  expect([SCHEMA_VERSION, digest]).toMatchInlineSnapshot(`
    [
      2,
      "fda786f893bf5ca9",
    ]
  `);
});

test("a file's document is a stored format", () => {
  const text = 'class JobQueue {} // Été\n';
  expect(fileDocument(reference, version, { size: 27, skipped: null, text }, 'TypeScript')).toMatchInlineSnapshot(`
    {
      "blob": "b",
      "branch": ":default",
      "commit": "c",
      "committed_at": 5,
      "content": "class JobQueue {} // été
    µµ",
      "content_case": "21É",
      "directory": "src",
      "extension": "ts",
      "filename": "JobQueue.TS",
      "filename_folded": "jobqueue.ts",
      "id": "H7FBLCx3SaeqkxQ4zy0X9Q",
      "kind": "file",
      "language": "TypeScript",
      "name_parts": "job queue",
      "path": "src/JobQueue.TS",
      "path_folded": "src/jobqueue.ts",
      "path_order": "src/JobQueue.TS",
      "path_trigrams": "src/jobqueue.tsµµ",
      "repository_id": "r1",
      "role": "source",
      "schema_version": 2,
      "size": 27,
      "stem": "jobqueue",
      "words": "class jobqueue été",
    }
  `);
});

test('any text comes back as it was stored', () => {
  const unit = fc.constantFrom(...'aZ09\nµςİſÉЖ𐐀😀Σ');
  const texts = fc.oneof(fc.string({ unit }), fc.string({ unit: 'binary' }));
  fc.assert(
    fc.property(texts, (text) => restoreText(storeText(text)) === text),
    { seed: 1, numRuns: 1000 },
  );
});

test('repeated lines are stored once, in a stored format', () => {
  const text = 'first É\nsecond\n}\nfirst É\nsecond\n}\nsecond\nsecond';
  expect(storeText(text)).toEqual({
    content: 'first é\nsecond\n}\n}\nsecondµµ',
    content_case: '6É',
    content_repeats: 'h 0 f 2 8 7',
  });
});

test('the stored content has the lines of the text and no other, and the text comes back', () => {
  const line = fc.constantFrom('', '}', 'return;', 'RETURN;', '  return;', 'Été 𐐀😀', 'été 𐐀😀', '12 34 µς');
  const linesOf = (text) => new Set(text.split('\n'));
  const holds = (lines) => {
    const text = lines.join('\n');
    expect(restoreText(storeText(text))).toBe(text);
    expect(linesOf(storeText(text).content.slice(0, -2).toLowerCase())).toEqual(linesOf(foldCase(text)));
  };
  fc.assert(fc.property(fc.array(line, { size: 'medium' }), holds), { seed: 1, numRuns: 1000 });
});

test('a reference comes back from its document and its marker, whatever bytes its path has', () => {
  const odd = { ...reference, path: rawPathOf(Buffer.from([0x61, 0xff, 0x2f, 0xe9])) };
  const commit = { kind: 'commit', repositoryId: 'r1', sha: 'abc' } as const;
  const document = fileDocument(odd, version, { size: 1, skipped: 'binary', text: null }, null);
  expect(referenceOfDocument(document as ReferenceFields)).toEqual(odd);
  for (const each of [odd, commit]) {
    const marker = deleteMarker(each, 0);
    expect(marker).toMatchObject({ id: documentId(each), deleted: true, deleted_at: '1970-01-01T00:00:00.000Z' });
    expect(referenceOfDocument(marker as ReferenceFields)).toEqual(each);
  }
});

test('spellings are a stored format', () => {
  expect(storeSpellings('src/Zoo.c', 'AZ_9 = café + 0x1f + az_9;\nAZ_9')).toEqual({
    is_spelled: true,
    spellings: ' !{_9 caf 0x1f az_9  ',
    words: 'az_9 café caf',
    path_spellings: ' src {oo c  ',
    path_words: 'src zoo',
  });
  for (const text of ['5 \u212a', 'a '.repeat(2 ** 20 + 1)])
    expect(storeSpellings('a.txt', text)).toEqual({ is_spelled: false });
});

test('the words of a text are its distinct identifiers of 2 to 80 characters, folded', () => {
  const unit = fc.constantFrom('a', 'B', 'b', '_', '1', ' ', '.', '\0', 'É', 'ж', '語', '😀', 'x'.repeat(40));
  const holds = (text) => {
    const words = foldCase(text).match(/(?<!\w)[a-z_\u00c0-\u1fff][\w\u00c0-\u1fff]*/g) ?? [];
    expect(identifiersOf(text)).toEqual([...new Set(words.filter(({ length }) => length >= 2 && length <= 80))]);
  };
  fc.assert(fc.property(fc.string({ unit, size: 'medium' }), holds), { seed: 1 });
  expect(identifiersOf(`${' '.repeat(2 * 2 ** 20 - 5)}first second`)).toEqual(['first']);
});

test('an identifier splits at case changes and underscores', () => {
  expect(identifierParts('parseHTTPHeader_v2')).toEqual(['parse', 'http', 'header', 'v2']);
});

test.each([
  ['src/latest.go', 'x', 'source'],
  ['src/contest/a.ts', 'x\n'.repeat(1000), 'source'],
  ['docs/guide.md', 'x', 'prose'],
  ['tsdb/head_test.go', 'x', 'test'],
  ['src/QueueTest.java', 'x', 'test'],
  ['deps/lua/lapi.c', 'x', 'vendored'],
  ['api.go', '// Code generated by protoc. DO NOT EDIT.', 'generated'],
  ['package-lock.json', '{}', 'generated'],
  ['bundle.js', 'x'.repeat(1000), 'minified'],
])('%s has its role', (path, text, role) => {
  expect(categoryOf(path, text)).toBe(role);
});
