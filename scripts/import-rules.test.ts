import { expect, test } from 'vitest';
import { brokenRules } from './import-rules.js';

const ROOT = { name: 'freshet', dependencies: { zod: '*' }, devDependencies: { react: '*' } };
const FOLDERS = ['packages/core', 'packages/git', 'services/api', 'services/receiver', 'services/web', 'services/cli'];
const nameOf = (folder: string) => `@freshet/${folder.split('/')[1]}`;

function check(files: Record<string, string>, declared = FOLDERS) {
  const dependencies = Object.fromEntries(declared.map((folder) => [nameOf(folder), '*']));
  const workspaces = FOLDERS.map((folder) => ({
    folder,
    manifest: { name: nameOf(folder), dependencies },
    sources: Object.fromEntries(Object.entries(files).filter(([file]) => file.startsWith(folder))),
  }));
  return brokenRules(ROOT, workspaces);
}

test('imports that follow the design pass', () => {
  expect(
    check({
      'packages/core/src/a.ts': `import { z } from 'zod/v4'; import 'node:crypto'; import type { B } from './b.ts';`,
      'packages/core/src/b.ts': `import { a } from './a.ts'; const text = "import x from '@freshet/api'";`,
      'services/api/src/a.ts': `import { git } from '@freshet/git';`,
      'services/web/src/a.tsx': `import { use } from 'react'; import type { A } from '@freshet/api'; export const a = <p />;`,
      'services/cli/src/a.ts': `await import('@freshet/api');`,
    }),
  ).toEqual([]);
});

test.each([
  ['packages/git', `import { a } from '@freshet/api';`, 'only the cli imports a service'],
  ['packages/git', `import type { A } from '@freshet/api';`, 'only the cli imports a service'],
  ['services/api', `export * from '@freshet/receiver';`, 'only the cli imports a service'],
  ['services/api', `const é = '😀'; await import('@freshet/cli');`, 'only the cli imports a service'],
  ['services/api', `import '../../receiver/src/a.ts';`, 'imported by its name'],
  ['services/api', `import '@freshet/test/wait';`, 'only packages, services and infra'],
  ['services/api', `import { use } from 'react';`, 'not among the dependencies'],
  ['services/web', `import { a } from '@freshet/api';`, 'only the cli imports a service'],
  ['services/receiver', `import '@freshet/git';`, 'Redis only'],
  ['packages/core', `import 'node:fs/promises';`, 'no I/O'],
])('%s may not say %s', (folder, source, reason) => {
  expect(check({ [`${folder}/src/a.ts`]: source })).toEqual([expect.stringContaining(reason)]);
});

test('a workspace lists the siblings that it imports', () => {
  expect(check({ 'packages/git/src/a.ts': `import '@freshet/core';` }, [])).toEqual([
    'packages/git/src/a.ts imports @freshet/core: packages/git/package.json does not list it',
  ]);
});

test('cycles are found between workspaces and between files', () => {
  expect(
    check({
      'packages/core/src/a.ts': `import type { A } from '@freshet/git';`,
      'packages/git/src/a.ts': `import '@freshet/core'; import './deep/b.ts';`,
      'packages/git/src/deep/b.ts': `export { a } from '../a.ts';`,
    }),
  ).toEqual([
    'import cycle: @freshet/core → @freshet/git → @freshet/core',
    'import cycle: packages/git/src/a.ts → packages/git/src/deep/b.ts → packages/git/src/a.ts',
  ]);
});
