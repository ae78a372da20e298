import { parsePeriod, parseTime } from '../query/dates.ts';
import { and, type Tree } from '../query/tree.ts';
import { type Bound, type Placed, refusal, unescaped } from './tokens.ts';

/** A date stands for its whole period, so `[2023 TO 2024-02]` ends with February. */
export function dateField(operand: Placed, now: number): Tree {
  const { from, to } = boundsOf(operand);
  const period = ({ text }: Bound): [number, number] => periodOf(text, now, operand.position);
  return and([
    ...(from ? [{ type: 'after', time: period(from)[from.inclusive ? 0 : 1] } as const] : []),
    ...(to ? [{ type: 'before', time: period(to)[to.inclusive ? 1 : 0] } as const] : []),
  ]);
}

function boundsOf(operand: Placed): { from?: Bound; to?: Bound } {
  if (operand.type === 'range') return operand;
  if (operand.type === 'expression')
    throw refusal('an expression, which latestCommitDate does not take,', operand.position);
  const only = { text: operand.type === 'word' ? unescaped(operand.raw) : operand.text, inclusive: true };
  return { from: only, to: only };
}

function periodOf(text: string, now: number, position: number): [start: number, end: number] {
  const age = text === 'now' ? '0h' : /^now-(\d+[a-z])$/.exec(text)?.[1];
  const instant = age === undefined ? undefined : parseTime(age, now);
  if (instant !== undefined) return [instant, instant + 1];
  // .NET writes seven digits of a second.
  const period = parsePeriod(text.replace(/(?<=\.\d{3})\d+/, ''));
  if (period) return period;
  const advice = 'Write it as 2024-05-31, 2024-05-31T12:00:00Z, now or now-7d.';
  throw refusal(`the date ${JSON.stringify(text.slice(0, 100))}, which cannot be read,`, position, advice);
}
