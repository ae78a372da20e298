import { expect, test } from 'vitest';
import { parseConfig } from './config.ts';

const corp = { name: 'corp', forge: 'gitea', url: 'https://git.example' };
const parse = (...connections: object[]) =>
  parseConfig({
    environment: {},
    file: { name: 'freshet.yaml', bytes: Buffer.from(JSON.stringify({ connections })) },
    defaultDataDir: '/data',
  }).connections;

test('values are taken as people write them', () => {
  const [connection] = parse({
    ...corp,
    forge: 'Forgejo',
    url: 'HTTPS://Git.Example/',
    token: 'abc\r\n',
    webhookSecret: 'hush\n',
    owners: 'acme/',
  });
  expect(connection).toMatchObject({
    forge: 'gitea',
    url: 'https://git.example',
    token: 'abc',
    webhookSecret: ['hush'],
    owners: ['acme'],
  });
  for (const owners of ['all', ['all']]) expect(parse({ ...corp, owners })[0]?.owners).toBe('all');
});

test.each<[object[], string]>([
  [[{ ...corp, name: 'git' }], 'connections[0].name cannot be "git"'],
  [[{ ...corp, forge: 'svn' }], 'connections[0].forge accepts github, gitlab'],
  [[{ ...corp, url: 'git.example' }], 'connections[0].url accepts an http'],
  [[{ ...corp, url: 'https://me:hush@git.example' }], 'connections[0].url accepts a URL without credentials'],
  [[{ ...corp, webhookSecret: ['a', 'b', 'hush'] }], 'two during a rotation'],
  [[{ ...corp, owners: [] }], 'at least one owner'],
  [[{ ...corp, owner: 'acme' }], 'connections[0].owner is not a setting; the settings there are name'],
  [[{ ...corp, app: { id: 1, privateKey: 'hush' } }], 'app is for GitHub only'],
  [[{ ...corp, forge: 'github', app: { id: 1 } }], 'either privateKey or privateKeyFile'],
  [[{ ...corp, forge: 'azure-devops', url: 'https://dev.azure.com/' }], 'must name the organization'],
  [[corp, { ...corp, name: 'other' }], 'connections[1].prefix is needed'],
  [[corp, { ...corp, name: 'Corp', prefix: 'x' }], 'connections[1].name is used by two connections'],
])('%j is refused with its cause and without its secret', (connections, message) => {
  expect(() => parse(...connections)).toThrow(message);
  expect(() => parse(...connections)).not.toThrow('hush');
});
