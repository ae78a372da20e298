import { expect, onTestFinished, test } from 'vitest';
import { seeded } from '../support/random.ts';
import { createCorpus, nameOf } from './corpus.ts';

const LINES = ['', '}', 'open(a);', 'OPEN(a);', '  close(a);', 'return été;', 'x'];

test('a literal of any number of lines is exact in files whose lines repeat, and so is its negation', async () => {
  const random = seeded('repeated lines');
  const textOf = (lines) => Array.from({ length: lines }, () => random.pick(LINES)).join('\n');
  const files = Array.from({ length: 30 }, (_, n) => ({ path: `${n}`, text: textOf(2 + random.below(30)) }));
  const corpus = await createCorpus();
  onTestFinished(() => corpus.remove());
  await corpus.add('acme/repeats', files);

  for (let query = 0; query < 100; query += 1) {
    const text = textOf(6);
    const start = random.below(text.length);
    const literal = text.slice(start, start + 1 + random.below(30));
    const negated = random.chance(0.3);
    const wanted = files.filter((file) => file.text.toLowerCase().includes(literal.toLowerCase()) !== negated);
    const answer = await corpus.search(`repo:acme/repeats ${negated ? '-' : ''}"${literal}"`, { size: 50 });
    expect(answer, JSON.stringify(literal)).toMatchObject({ total: wanted.length, totalIsExact: true });
    expect(answer.hits.map(nameOf).sort()).toEqual(wanted.map(({ path }) => path).sort());
  }
});
