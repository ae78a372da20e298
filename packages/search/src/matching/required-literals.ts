import { foldCase } from '@freshet/core';
import { type ExpressionNode, parseExpression } from './expression.ts';

/** Folded texts, at least one of which is in every match. */
export type Choice = string[];

interface Knowledge {
  /** All that the node can match, folded, while that is little. */
  exact?: string[];
  required: Choice[];
}

interface Analysis {
  seen: Map<ExpressionNode, Knowledge>;
  partsLeft: number;
}

const MAX_EXACT = 16;
/** Below the five of `\s`, which would cost five phrases where one does nearly as well. */
const MAX_CLASS = 4;
const MAX_CHOICE = 64;
const MAX_CHOICES = 4;
const MAX_DEPTH = 50;
/** `a{1000}` is a thousand parts. This runs on the main thread, and what it leaves unread only narrows less. */
const MAX_PARTS = 2000;
const UNKNOWN: Knowledge = { required: [] };

/** What every match of an expression contains, in either case mode. The most telling choice comes first. */
export function requiredLiterals(source: string): Choice[] {
  return choicesOf(analyze(parseExpression(source), { seen: new Map(), partsLeft: MAX_PARTS }, 0));
}

/** The length of a choice's shortest text, which is what decides how much it rules out. */
export function strengthOf(choice: Choice): number {
  return Math.min(...choice.map((text) => text.length));
}

function choicesOf({ exact, required }: Knowledge): Choice[] {
  const choices = [...required, ...(exact ? [exact] : [])].filter((choice) => strengthOf(choice) > 0);
  const distinct = new Map(choices.map((choice) => [JSON.stringify(choice), choice]));
  return [...distinct.values()]
    .sort((a, b) => strengthOf(b) - strengthOf(a) || a.length - b.length)
    .slice(0, MAX_CHOICES);
}

function analyze(node: ExpressionNode, analysis: Analysis, depth: number): Knowledge {
  if (depth > MAX_DEPTH || analysis.partsLeft-- <= 0) return UNKNOWN;
  const knowledge = analysis.seen.get(node) ?? knowledgeOf(node, (sub) => analyze(sub, analysis, depth + 1));
  analysis.seen.set(node, knowledge);
  return knowledge;
}

function knowledgeOf(node: ExpressionNode, know: (sub: ExpressionNode) => Knowledge): Knowledge {
  const { Op } = node.constructor;
  switch (node.op) {
    case Op.LITERAL:
      return exactly([String.fromCodePoint(...Array.from(node.runes))]);
    case Op.CHAR_CLASS:
      return ofClass(Array.from(node.runes));
    case Op.EMPTY_MATCH:
    case Op.BEGIN_LINE:
    case Op.END_LINE:
    case Op.BEGIN_TEXT:
    case Op.END_TEXT:
    case Op.WORD_BOUNDARY:
    case Op.NO_WORD_BOUNDARY:
      return exactly(['']);
    case Op.CAPTURE:
    case Op.ALTERNATE:
      return ofAlternatives(node.subs.map(know));
    case Op.QUEST:
      return ofAlternatives([...node.subs.map(know), exactly([''])]);
    case Op.PLUS:
      return { required: node.subs.map(know).flatMap(choicesOf) };
    case Op.CONCAT:
      // Of a longer sequence, the last part that is kept is over the budget already, and so unknown.
      // A match of `x+` both starts and ends with an `x`, so `ab+c` contains `ab` and `bc`.
      return ofSequence(
        node.subs
          .slice(0, MAX_PARTS)
          .flatMap((sub) => (sub.op === Op.PLUS ? sub.subs.flatMap((x) => [know(x), UNKNOWN, know(x)]) : [know(sub)])),
      );
    default:
      return UNKNOWN;
  }
}

function exactly(texts: string[]): Knowledge {
  // Half of a surrogate pair, as from `\x{d800}`, cannot be sent to the engine.
  if (texts.some((text) => /\p{Cs}/u.test(text))) return UNKNOWN;
  return { exact: [...new Set(texts.map(foldCase))], required: [] };
}

function ofClass(bounds: number[]): Knowledge {
  const characters: string[] = [];
  for (let index = 0; index < bounds.length; index += 2) {
    const [low = 0, high = 0] = bounds.slice(index, index + 2);
    if (characters.length + high - low >= MAX_CLASS) return UNKNOWN;
    for (let point = low; point <= high; point++) characters.push(String.fromCodePoint(point));
  }
  return characters.length === 0 ? UNKNOWN : exactly(characters);
}

function ofAlternatives(parts: Knowledge[]): Knowledge {
  if (parts.length === 1 && parts[0]) return parts[0];
  const exact = [...new Set(parts.flatMap((part) => part.exact ?? []))];
  if (parts.every((part) => part.exact) && exact.length <= MAX_EXACT) return { exact, required: [] };
  const choice = [...new Set(parts.flatMap((part) => choicesOf(part)[0] ?? ['']))];
  return choice.length <= MAX_CHOICE ? { required: [choice] } : UNKNOWN;
}

function ofSequence(parts: Knowledge[]): Knowledge {
  const required: Choice[] = [];
  let run = [''];
  for (const { exact, required: inner } of parts) {
    if (exact && run.length * exact.length <= MAX_EXACT) {
      run = [...new Set(run.flatMap((before) => exact.map((after) => before + after)))];
    } else {
      required.push(run, ...inner);
      run = exact ?? [''];
    }
  }
  return required.length === 0 ? { exact: run, required } : { required: choicesOf({ exact: run, required }) };
}
