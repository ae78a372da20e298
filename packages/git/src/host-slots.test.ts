import { setImmediate as settle } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createHostSlots, hostOf } from './host-slots.ts';

function setUp(limit: number) {
  const slots = createHostSlots(limit);
  const running = new Map<string, () => void>();
  return {
    async start(names: string[], url = 'https://a.test/x') {
      for (const name of names) {
        void slots.run(url, name.startsWith('push'), () => new Promise<void>((done) => running.set(name, done)));
      }
      await settle();
      return [...running.keys()];
    },
    async finish(name: string) {
      running.get(name)?.();
      running.delete(name);
      await settle();
      return [...running.keys()];
    },
  };
}

test('a host has a limit, with room kept for a push', async () => {
  const { start, finish } = setUp(3);
  expect(await start(['a', 'b', 'c', 'push1', 'push2'])).toEqual(['a', 'b', 'push1']);
  expect(await finish('a')).toEqual(['b', 'push1', 'push2']);
  expect(await start(['other'], 'https://b.test/x')).toContain('other');
  expect(await finish('push1')).toEqual(['b', 'push2', 'other', 'c']);
});

test.each([1, 2])('pushes do not starve other work, with a limit of %i', async (limit) => {
  const { start, finish } = setUp(limit);
  expect(await start(['push1', 'push2', 'push3', 'push4', 'a'])).toHaveLength(limit);
  expect(await finish('push1')).toContain('a');
});

test.each([
  ['https://Git.test/a', 'git.test'],
  ['ssh://git@git.test:2222/a', 'git.test:2222'],
  ['git@git.test:a/b', 'git.test'],
  ['git@[::1]:a', '[::1]'],
  ['/srv/a:b', null],
])('the host of %s is %s', (url, host) => {
  expect(hostOf(url)).toBe(host);
});
