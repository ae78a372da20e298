import { restoreText, type StoredText, TEXT_FIELDS } from '@freshet/documents/stored-text';
import type { estypes } from '@freshet/engine';
import { type Occurrence, occurrencesIn, type ScannedFile, type Sought } from '../symbols/occurrences.ts';
import { type CheckTask, type Examined, examine, type Marks, type MarkTask } from './examine.ts';
import { type JudgeTask, judge, type Verdict } from './judge.ts';
import { type Packed, pack, unpack } from './packed.ts';
import { bytesOfLines, type Line } from './snippets.ts';

/** Null for a file that is found by its path only, and when the content was not asked for. */
export type Text = string | Packed<string> | null;

export type Document = Omit<Examined, 'text'> & { text: Text };

export type Marked = Omit<Marks, 'lines'> & {
  lines: Line[] | Packed<Line[]>;
  /** About what the lines come to as JSON. */
  bytes: number;
};

interface Cut {
  text: Text;
  totalLines: number;
}

/** What may be too slow for the main thread. */
interface Tasks {
  /** Parses an answer of the engine. Each `_source` gets `text` in place of the fields that store it. */
  read: { given: { json: Uint8Array }; result: estypes.SearchResponse };
  check: { given: Omit<CheckTask, 'documents'> & { documents: Document[] }; result: true };
  /** Marks documents from the front, as many as one turn has time for, and at least one. */
  mark: { given: Omit<MarkTask, 'documents'> & { documents: Document[]; packAbove: number }; result: Marked[] };
  /** Finds the lines of a file that define a name, or refer to it. */
  scan: {
    given: { file: Omit<ScannedFile, 'text'> & { text: Text }; sought: Sought; limit: number };
    result: { occurrences: Occurrence[] };
  };
  /** Decides a query for what git has read. */
  judge: { given: JudgeTask; result: { verdicts: Verdict[] } };
  /** Takes a range of lines, each with its line end. */
  cut: { given: { text: NonNullable<Text>; startLine: number; endLine: number }; result: Cut };
}

export type Task = { [Type in keyof Tasks]: { type: Type } & Tasks[Type]['given'] }[keyof Tasks];
export type ResultOf<T extends Task> = Tasks[T['type']]['result'];

export interface Turn {
  ms: number;
  packs: boolean;
}

/** In UTF-16 units. A thread's answer brings up to 64 texts, which the main thread copies unless they are packed. */
const MAX_UNPACKED_TEXT = 256 * 1024;

/** Beside a text, nobody reads these. They can be larger than it, and would be copied from thread to thread. */
const UNREAD: string[] = [...TEXT_FIELDS, 'words', 'spellings', 'symbols', 'symbol_parts', 'symbol_keys'];

export function perform<T extends Task>(task: T, turn: Turn): ResultOf<T>;
export function perform(task: Task, turn: Turn): ResultOf<Task> {
  if (task.type === 'read') return read(task.json, turn);
  if (task.type === 'mark') return mark(task, turn);
  if (task.type === 'scan') return scan(task);
  if (task.type === 'judge') return { verdicts: judge(task, turn.ms) };
  if (task.type === 'cut') return cut(task, turn);
  examine({ ...task, documents: task.documents.map(opened) });
  return true;
}

function read(json: Uint8Array, { packs }: Turn): estypes.SearchResponse {
  const answer = unpack<estypes.SearchResponse<StoredText & { text?: Text }>>(json);
  for (const hit of answer.hits.hits) {
    const text = hit._source ? restoreText(hit._source) : null;
    if (text === null) continue;
    const facts = Object.fromEntries(Object.entries(hit._source ?? {}).filter(([field]) => !UNREAD.includes(field)));
    hit._source = { ...facts, text: packs && text.length > MAX_UNPACKED_TEXT ? pack(text) : text };
  }
  return answer;
}

function mark({ documents, packAbove, ...task }: Tasks['mark']['given'], { ms, packs }: Turn): Marked[] {
  const end = performance.now() + ms;
  const marked: Marked[] = [];
  for (const document of documents) {
    for (const { lines, ...marks } of examine({ ...task, documents: [opened(document)] })) {
      const bytes = bytesOfLines(lines);
      marked.push({ ...marks, bytes, lines: packs && bytes > packAbove ? pack(lines) : lines });
    }
    if (performance.now() > end) break;
  }
  return marked;
}

function cut({ text: given, startLine, endLine }: Tasks['cut']['given'], { packs }: Turn): Cut {
  const whole = unpack<string>(given);
  let [totalLines, start, end] = [0, 0, 0];
  for (let at = 0; at < whole.length; ) {
    at = whole.indexOf('\n', at) + 1 || whole.length;
    if (++totalLines < startLine) start = at;
    if (totalLines <= endLine) end = at;
  }
  const text = whole.slice(start, end);
  return { text: packs && text.length > MAX_UNPACKED_TEXT ? pack(text) : text, totalLines };
}

function scan({ file, sought, limit }: Tasks['scan']['given']): Tasks['scan']['result'] {
  return { occurrences: occurrencesIn({ ...file, text: unpack<string | null>(file.text) ?? '' }, sought, limit) };
}

function opened(document: Document): Examined {
  return { ...document, text: unpack<string | null>(document.text) };
}

/** What a result holds that can change threads without a copy. */
export function buffersOf(result: Exclude<ResultOf<Task>, true>): ArrayBuffer[] {
  if ('occurrences' in result || 'verdicts' in result) return [];
  if ('totalLines' in result) return result.text instanceof Uint8Array ? [result.text.buffer as ArrayBuffer] : [];
  const values = Array.isArray(result)
    ? result.map(({ lines }) => lines)
    : result.hits.hits.map(({ _source }) => (_source as { text?: Text } | undefined)?.text);
  return values.flatMap((value) => (value instanceof Uint8Array ? [value.buffer as ArrayBuffer] : []));
}
