import { storeSymbols, storeText } from '@freshet/documents';
import { expect, test } from 'vitest';
import { chunksOf } from './chunks.ts';

function cut(text, definitions = [], language = 'TypeScript') {
  const whole = definitions.map(([name, kind, line, endLine, container = null]) => ({
    ...{ name, kind, line, endLine, container, column: 0, declaration: false },
  }));
  return chunksOf({
    path: 'a/b',
    language,
    ...storeText(text),
    ...storeSymbols({ definitions: whole, imports: [], spans: [] }),
  });
}

const placesOf = (chunks) => chunks.map(({ startLine, endLine, name }) => [startLine, endLine, name]);

const CLASS = `import x from 'x';

/** A store. */
class Store {
  size = 0;

  // Saves.
  @logged
  save() {
    function inner() {
      return 1;
    }
  }
}
const ONE = 1;
`;
const OF_CLASS = [
  ['Store', 'class', 4, 14],
  ['size', 'field', 5, 5, 'Store'],
  ['save', 'method', 9, 13, 'Store'],
  ['inner', 'function', 10, 12, 'Store.save'],
  ['ONE', 'constant', 15, 15],
];

test.each([
  ['TypeScript', "import {\n  a,\n  type B,\n} from './a.ts';\nimport c from 'c';\nexport * from './d.ts';"],
  ['Python', 'import os\nfrom a.b import (\n    c,\n)\nfrom . import d'],
  ['Go', 'import (\n\t"fmt"\n\t"os"\n)'],
  ['Rust', 'use std::{\n    io,\n    fs::{self, File},\n};\npub use a::b;'],
  ['C', '#include <stdio.h>'],
  ['C#', 'using System.IO;'],
  ['Ruby', "require 'json'"],
])('the imports of %s are not embedded, and what stands beside them is', (language, imports) => {
  expect(cut(`${imports}\n`, [], language)).toEqual([]);
  expect(cut(`// Retries.\n${imports}\nrun()\n`, [], language)).toMatchObject([{ text: 'a/b\n// Retries.\nrun()' }]);
  expect(cut(`${imports}\n`, [], 'Markdown')).toHaveLength(1);
});

test('a definition is a chunk, with its comments and what is inside it', () => {
  const chunks = cut(CLASS, OF_CLASS);
  expect(placesOf(chunks)).toEqual([
    [3, 5, 'Store'],
    [7, 13, 'save'],
    [15, 15, null],
  ]);
  expect(chunks[1].text).toBe('a/b Store.save\n// Saves.\n@logged\nsave() {\nfunction inner() {\nreturn 1;\n}\n}');
});

test('line ends and indentation change no text', () => {
  expect(cut(CLASS.replaceAll('\n', '\r\n').replaceAll('  ', '\t'), OF_CLASS)).toEqual(cut(CLASS, OF_CLASS));
});

test.each([
  ['paragraphs', '\n\n'],
  ['lines', '\n'],
])('long text is cut between %s, loses none, and an insertion changes few pieces', (_, between) => {
  const parts = Array.from({ length: 600 }, (_, index) => `Sentence number ${index} says something of its own.`);
  const texts = cut(parts.join(between), [], 'Text').map(({ text }) => text);
  expect(texts.flatMap((text) => text.split('\n').slice(1))).toEqual(parts);
  expect(Math.max(...texts.map(({ length }) => length))).toBeLessThan(2010);
  const after = cut(parts.toSpliced(3, 0, 'An insertion near the top.').join(between), [], 'Text');
  expect(after.filter(({ text }) => !texts.includes(text)).length).toBeLessThanOrEqual(3);
});

test.each([
  ['nothing', ''],
  ['brackets alone', '}\n);\n'],
  ['minified data', JSON.stringify(Array(500).fill('word'))],
])('%s gives no chunk', (_, text) => expect(cut(text)).toEqual([]));
