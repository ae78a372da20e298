// The tools that list repositories and folders, and read files.
import { FreshetError } from '@freshet/core';
import type { BlameResponse } from '@freshet/history/schemas';
import { z } from 'zod';
import type { RepositoriesAnswer, RepositoryAnswer } from '../admin/schemas.ts';
import type { FileResponse, TreeResponse } from '../search/browse-schemas.ts';
import { commitLine, search } from './search.ts';
import {
  ARGUMENTS,
  bytesOf,
  count,
  cutTo,
  defineTool,
  filter,
  fit,
  optionalText,
  positionOf,
  shown,
  shownPath,
  whole,
} from './tool.ts';

/** A numbered line takes no fewer. */
const MIN_LINE_BYTES = 4;
/** Among other lines, one gets no more of the budget than this. */
const MAX_LINE_SHARE = 0.1;
const WORDING_BYTES = 200;

export const readFile = defineTool({
  name: 'read_file',
  title: 'Read a file',
  description:
    'Read a file, or a range of its lines, with line numbers. To see the code around a match at line 120, pass startLine 100 and endLine 160. With blame, it also gives the commit that last changed each line.',
  input: {
    repository: ARGUMENTS.repository,
    path: z.string().min(1).max(10_000).describe("From the repository's root, such as src/app.py"),
    startLine: whole(1).optional().describe('From 1'),
    endLine: whole(1).optional().describe('Included'),
    rev: ARGUMENTS.rev,
    blame: z.boolean().optional(),
    wiki: z.boolean().optional().describe('For a page that a search with type:wiki found'),
    pathBytes: optionalText('Only if a result gave it, for a path that is not UTF-8'),
  },
  async run({ startLine = 1, endLine = Infinity, maxBytes, blame, wiki, ...place }, get) {
    const at = { ...place, path: place.path.replace(/^\.?\//, '') };
    const range = { startLine, endLine: Math.min(endLine, startLine + Math.floor(maxBytes / MIN_LINE_BYTES)) };
    const file = await get<FileResponse>('/api/file', { ...at, ...range, type: wiki ? 'wiki' : undefined });
    const name = `${file.repository}:${shown(file.path)}${at.rev ? ` at ${shown(at.rev)}` : ''}`;
    const { content, totalLines = 0 } = file;
    if (content === null) return `${name} has ${count(file.size, 'byte')}, and no text to read: it is ${file.skipped}.`;
    if (content === '') return `${name} is empty.`;

    const { ranges } = blame ? await get<BlameResponse>('/api/blame', at) : { ranges: [] };
    const origins = new Map(
      ranges.flatMap(({ start, end, summary, ...commit }) =>
        end < startLine ? [] : [[Math.max(start, startLine), `[${commitLine({ ...commit, message: summary })}]\n`]],
      ),
    );
    const lines = content.replace(/\n$/, '').split('\n');
    let room = maxBytes - bytesOf([name]) - WORDING_BYTES;
    const width = lines.length === 1 ? room : maxBytes * MAX_LINE_SHARE;
    const rows: string[] = [];
    for (const [index, line] of lines.entries()) {
      const row = `${origins.get(startLine + index) ?? ''}${startLine + index}: ${cutTo(line, width)}`;
      room -= bytesOf([row]);
      if (room < 0 && index > 0) break;
      rows.push(row);
    }
    const last = startLine + rows.length - 1;
    const isShort = last < Math.min(endLine, totalLines);
    const closing = isShort ? [`\nMore is left out. To go on, call again with startLine ${last + 1}.`] : [];
    return [`${name}, lines ${startLine}-${last} of ${totalLines}`, ...rows, ...closing].join('\n');
  },
});

export const listFiles = defineTool({
  name: 'list_files',
  title: 'List files',
  description:
    'List one folder of a repository; its folders end in a slash. With glob, list the matching files at any depth below it instead: "*.py", "*test*", or "*" for all.',
  input: {
    repository: ARGUMENTS.repository,
    path: optionalText('A folder. The root when left out'),
    glob: optionalText("For a file's name. With a slash in it, for the path from the root: src/**/*.ts"),
    rev: ARGUMENTS.rev,
    cursor: ARGUMENTS.cursor,
  },
  async run({ repository, path: given = '', glob, rev, ...budget }, get) {
    const path = given.replace(/^\.(\/|$)/, '').replace(/^\/+|\/+$/g, '');
    // Also before a glob, since it says what is wrong with the repository or the folder.
    const folder = await get<TreeResponse>('/api/tree', { repository, path, rev });
    if (glob) {
      const pattern = /[*?{]/.test(glob) ? [`file:${glob.replace(/[\s"()]/g, '?')}`] : filter('file', glob);
      const q = [filter('repo', folder.repository), filter('folder', path), filter('rev', rev), pattern]
        .flat()
        .join(' ');
      return search(get, { ...budget, q, limit: 200, context: 0, sort: 'path', namesOnly: true });
    }
    if (positionOf(budget.cursor).routeCursor) throw new FreshetError('invalid', 'This cursor needs its glob.');
    const { entries, truncated } = folder;
    const size = `${truncated ? 'more than ' : ''}${count(entries.length, 'entry', 'entries')}`;
    const head = [
      `${folder.repository}:${shown(path || '/')} has ${size}.${truncated ? ' A glob finds them all.' : ''}`,
    ];
    const items = entries.map((entry) => `${shownPath(entry)}${entry.type === 'folder' ? '/' : ''}`);
    return fit({ head, items, next: null, narrowing: 'Or pass a glob.' }, budget);
  },
});

export const listRepositories = defineTool({
  name: 'list_repositories',
  title: 'List repositories',
  description:
    'List the repositories that you can search, with their default branches. To find repositories by what they hold, use search_code with select:repo.',
  input: { query: optionalText('Only names that contain this text'), cursor: ARGUMENTS.cursor },
  async run({ query: q, ...budget }, get) {
    const { routeCursor: cursor } = positionOf(budget.cursor);
    const { repositories, total, next } = await get<RepositoriesAnswer>('/api/repositories', { q, cursor, size: 300 });
    const head = [`Found ${count(total, 'repository', 'repositories')}.`];
    return fit({ head, items: repositories.map(describe), next, narrowing: 'Or pass a query.' }, budget);
  },
});

function describe({ name, defaultBranch, branches, tags, archived, fork, state, indexedAt }: RepositoryAnswer): string {
  const notes = [
    defaultBranch,
    branches.length > 0 && `indexed branches: ${branches.join(' ')}`,
    tags.length > 0 && `indexed tags: ${tags.join(' ')}`,
    archived && 'archived, so searched only when named',
    fork && 'fork',
    state === 'failed'
      ? 'behind git: its sync fails'
      : indexedAt === null && state !== 'indexed' && 'still being indexed',
  ].filter(Boolean);
  return notes.length > 0 ? `${name} (${notes.join('; ')})` : name;
}
