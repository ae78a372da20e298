import { FORGE_KINDS, type ForgeKind, rawPathOf } from '@freshet/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { connectionTo } from './connection.fixture.ts';
import { FORGES } from './forges/index.ts';
import { cloneUrls, type ForgeLinks, forgeLinks } from './links.ts';

const url = 'https://forge.example/git';
const source = { type: 'forge', connection: 'corp', forgeId: '1', path: 'Acme/api' } as const;
const linksOn = (forge: ForgeKind, path: string = source.path) =>
  forgeLinks([connectionTo(forge, { url: `${url}/`, prefix: 'corp' })], { source: { ...source, path } }) as ForgeLinks;

test.each<[ForgeKind, string, string, string]>([
  ['github', '/Acme/api/blob/c0/a/b%20%23%3F%25%C3%A9.ts#L7', '/Acme/api/commit/c0', '/Acme/api.git'],
  ['gitlab', '/Acme/api/-/blob/c0/a/b%20%23%3F%25%C3%A9.ts#L7', '/Acme/api/-/commit/c0', '/Acme/api.git'],
  ['gitea', '/Acme/api/src/commit/c0/a/b%20%23%3F%25%C3%A9.ts#L7', '/Acme/api/commit/c0', '/Acme/api.git'],
  ['gogs', '/Acme/api/src/c0/a/b%20%23%3F%25%C3%A9.ts#L7', '/Acme/api/commit/c0', '/Acme/api.git'],
  ['bitbucket', '/Acme/api/src/c0/a/b%20%23%3F%25%C3%A9.ts#lines-7', '/Acme/api/commits/c0', '/Acme/api.git'],
  [
    'bitbucket-server',
    '/projects/Acme/repos/api/browse/a/b%20%23%3F%25%C3%A9.ts?at=c0#7',
    '/projects/Acme/repos/api/commits/c0',
    '/scm/acme/api.git',
  ],
  [
    'azure-devops',
    '/Acme/_git/api?path=/a/b%20%23%3F%25%C3%A9.ts&version=GCc0&line=7&lineEnd=7&lineStartColumn=1&lineEndColumn=9999',
    '/Acme/_git/api/commit/c0',
    '/Acme/_git/api',
  ],
])('%s has its own form of link and clone URL', (forge, line, commit, clone) => {
  const links = linksOn(forge);
  const file = links.file({ commit: 'c0', path: rawPathOf('a/b #?%é.ts') });
  expect(file + links.lineAnchorIn('a.ts').replaceAll('{line}', '7')).toBe(url + line);
  expect(links.commit('c0')).toBe(url + commit);
  expect(cloneUrls(connectionTo(forge, { url }), source.path).code).toBe(url + clone);
});

test.each<[ForgeKind, string, string]>([
  ['github', 'guides/Set-up.md', '/wiki/Set-up/c0'],
  ['gitlab', 'guides/Set up.adoc', '/-/wikis/guides/Set%20up?version_id=c0'],
  ['gitea', 'A b-c%2Fd %C3%A9.-.md', '/wiki/A+b-c%2Fd+%C3%A9.-'],
  ['gitea', '50% #1.md', '/wiki/50%25+%231'],
  ['gitea', 'images/logo.svg', '/wiki/raw/images/logo.svg'],
  ['gogs', 'Set up.md', '/wiki/Set%20up'],
])('%s links the wiki file %s to its page', (forge, path, page) => {
  expect(linksOn(forge).file({ commit: 'c0', path: rawPathOf(path), wiki: true })).toBe(`${url}/Acme/api${page}`);
});

test.each<[ForgeKind, string]>([
  ['github', '?plain=1#L{line}'],
  ['gitlab', '?plain=1#L{line}'],
  ['gitea', '?display=source#L{line}'],
  ['gogs', '#L{line}'],
])('on %s a line of a file that would be rendered is selected by %s', (forge, anchor) => {
  expect(linksOn(forge).lineAnchorIn('docs/README.MD')).toBe(anchor);
});

test('any bytes of a path can be read back from its link, and add no syntax to it', () => {
  const property = fc.property(fc.constantFrom(...FORGE_KINDS), fc.uint8Array({ minLength: 1 }), (forge, bytes) => {
    const link = (path: Buffer) => linksOn(forge).file({ commit: 'c0', path: rawPathOf(path) });
    const [before = '', after = ''] = link(Buffer.from('MARK')).split('MARK');
    const whole = link(Buffer.from(bytes));
    const escaped = whole.slice(before.length, whole.length - after.length);
    expect(escaped).toMatch(/^[\w.~/%-]+$/);
    expect(Buffer.from(unescape(escaped), 'latin1')).toEqual(Buffer.from(bytes));
  });
  fc.assert(property, { seed: 5 });
});

test('names with spaces, and personal projects, have their own pages', () => {
  expect(linksOn('azure-devops', 'My Project/R&D').home).toBe(`${url}/My%20Project/_git/R%26D`);
  expect(linksOn('bitbucket-server', '~ANN/api').home).toBe(`${url}/users/ann/repos/api`);
});

test('there are no links without a connection', () => {
  expect(forgeLinks([], { source })).toBeNull();
  expect(forgeLinks([connectionTo('github')], { source: { type: 'git', url: '/srv/git/api' } })).toBeNull();
});

test.each<[ForgeKind, string, string]>([
  ['github', 'https://github.com', 'https://api.github.com'],
  ['github', 'https://acme.ghe.com', 'https://api.acme.ghe.com'],
  ['github', 'https://github.example', 'https://github.example/api/v3'],
  ['bitbucket', 'https://bitbucket.org', 'https://api.bitbucket.org/2.0'],
])('the API of %s at %s is at %s', (forge, at, api) => {
  expect(FORGES[forge].urls.api(at)).toBe(api);
});
