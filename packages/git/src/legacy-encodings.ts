import { analyse } from 'chardet';
import iconv from 'iconv-lite';
import { alphabetOddness, ideographOddness, latinOddness } from './oddness.ts';

const SAMPLE_BYTES = 4096;
/** chardet's confidence depends on the length, and it gives up on a few words. */
const MIN_DETECTION_BYTES = 256;

const UTF8_SEQUENCES =
  /(?:[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2})/g;

const UTF8_RUNS = new RegExp(`${UTF8_SEQUENCES.source}{1,1000}`, 'g');
/** Accented letters and punctuation in UTF-8. Nobody writes their Windows-1252 readings, such as `Ã©`. */
const WESTERN_UTF8 = /[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x9f][\x80-\xbf]/;

interface Candidate {
  /** Known to iconv-lite, and spelled as chardet does. */
  encoding: string;
  /** Counts what a person would hardly have written. */
  oddness(text: string): number;
}

const WESTERN = [
  'àâæçéèêëîïôœùûü',
  'äöüßé',
  'áéíñóúü',
  'áàâãçéêíóôõúü',
  'àèéìòóù',
  'àçèéíïòóúü',
  'åäöéüšž',
  'æøåéóòô',
  'áðéíóúýþæöø',
  'äöõüšž',
];
/** Legal there, but more often what Turkish, Baltic and Central European letters turn into. */
const UNUSUAL_IN_WESTERN = /[ðþýšžŽ]|õ(?!e)|ì\p{L}|œ(?![uie])|ª\p{L}/u;
const CENTRAL = ['ąćęłńóśźż', 'áčďéěíňóřšťúůýž', 'áäčďéíĺľňóôŕšťúýž', 'áéíóöőúüű', 'čćđšž', 'ăâîşţ'];
const CYRILLIC = alphabetOddness(/[а-яёіїєґўјљњћђџ]/iu, /[аеиоіуя]/iu);
const GREEK = alphabetOddness(/[α-ωάέήίόύώϊ]/iu, /[αεηιουάέήίό]/iu);

/** Of equally good readings that chardet cannot tell apart, the earliest wins. */
const CANDIDATES: Candidate[] = [
  { encoding: 'windows-1252', oddness: latinOddness(WESTERN, UNUSUAL_IN_WESTERN) },
  { encoding: 'windows-1250', oddness: latinOddness(CENTRAL) },
  { encoding: 'ISO-8859-2', oddness: latinOddness(CENTRAL) },
  { encoding: 'windows-1254', oddness: latinOddness(['çğıİöşüâ']) },
  { encoding: 'windows-1257', oddness: latinOddness(['ąčęėįšųūž', 'āčēģīķļņšūž']) },
  // The ranges are those of each standard's punctuation, syllables and frequent ideographs.
  { encoding: 'Shift_JIS', oddness: ideographOddness('Shift_JIS', [0x8140, 0x8396], [0x889f, 0x9872]) },
  { encoding: 'EUC-JP', oddness: ideographOddness('EUC-JP', [0xa1a1, 0xa5f6], [0xb0a1, 0xcfd3]) },
  { encoding: 'GB18030', oddness: ideographOddness('GB18030', [0xa1a1, 0xa3fe], [0xb0a1, 0xd7f9]) },
  { encoding: 'EUC-KR', oddness: ideographOddness('EUC-KR', [0xa1a1, 0xa3fe], [0xb0a1, 0xc8fe]) },
  { encoding: 'Big5', oddness: ideographOddness('Big5', [0xa140, 0xa2fe], [0xa440, 0xc67e]) },
  { encoding: 'windows-1251', oddness: CYRILLIC },
  { encoding: 'KOI8-R', oddness: CYRILLIC },
  { encoding: 'ISO-8859-5', oddness: CYRILLIC },
  { encoding: 'cp866', oddness: CYRILLIC },
  { encoding: 'windows-1253', oddness: GREEK },
  { encoding: 'ISO-8859-7', oddness: GREEK },
  { encoding: 'windows-1255', oddness: alphabetOddness(/[א-ת]/u, /[אהוילמת]/u) },
  { encoding: 'windows-1256', oddness: alphabetOddness(/[\u0621-\u064aپچژکگ]/u, /[الميونر]/u) },
  { encoding: 'windows-874', oddness: alphabetOddness(/[\u0e01-\u0e4c]/u, /[านอรเก\u0e48\u0e49]/u) },
];

/** chardet names one of these pairs for both, by the bytes that it happens to see. */
const SAME_FAMILY: Record<string, string> = {
  'ISO-8859-1': 'windows-1252',
  'ISO-8859-7': 'windows-1253',
  'ISO-8859-8': 'windows-1255',
  'ISO-8859-9': 'windows-1254',
};

/** Decodes bytes that are not valid UTF-8. Whatever the guess, ASCII words and line breaks stay as they are. */
export function decodeLegacy(bytes: Buffer): string {
  const raw = bytes.toString('latin1');
  const sample = sampleOf(raw);
  const sequences = sample.match(UTF8_SEQUENCES)?.length ?? 0;
  const strays = sample.replace(UTF8_SEQUENCES, '').match(/[\x80-\xff]/g)?.length ?? 0;
  if (sequences >= 3 * strays) return decodeDamagedUtf8(raw);
  const best = bestCandidate(Buffer.from(sample, 'latin1'));
  // Other encodings form UTF-8 sequences by chance, but then they read well as what they are.
  const mostlyUtf8 = sequences >= strays && (best.oddness > 0 || sequences >= 2 * strays);
  const mixed = best.encoding === 'windows-1252' && WESTERN_UTF8.test(sample);
  return mostlyUtf8 || mixed ? decodeDamagedUtf8(raw) : iconv.decode(bytes, best.encoding);
}

/** The words that are not ASCII. In source code the rest would drown them. */
function sampleOf(raw: string): string {
  const words: string[] = [];
  let length = 0;
  // No second byte of a character is as low as these separators.
  for (const [word] of raw.matchAll(/[0-\xff]+/g)) {
    const first = word.search(/[\x80-\xff]/);
    if (first < 0) continue;
    const start = Math.max(0, first - 32);
    words.push(word.slice(start, start + SAMPLE_BYTES));
    length += word.length - start;
    if (length >= SAMPLE_BYTES) break;
  }
  return ` ${words.join(' ')} `;
}

function bestCandidate(sample: Buffer): { encoding: string; oddness: number } {
  const readings = CANDIDATES.map(({ encoding, oddness }) => ({
    encoding,
    oddness: oddness(iconv.decode(sample, encoding)),
  })).sort((a, b) => a.oddness - b.oddness);
  const [first = { encoding: 'windows-1252', oddness: 0 }] = readings;
  if (first.encoding === 'windows-1252') return first;
  // chardet knows no language for some of the Latin alphabets, so it may only overrule a reading that has flaws.
  const margin = first.oddness === 0 ? 0 : sample.length / 50;
  const close = readings.filter(({ oddness }) => oddness <= first.oddness + margin);
  if (close.length === 1) return first;
  const repeated = Buffer.alloc(sample.length * Math.ceil(MIN_DETECTION_BYTES / sample.length), sample);
  for (const { name, confidence } of analyse(repeated)) {
    const named = close.find(({ encoding }) => encoding === name || encoding === SAME_FAMILY[name]);
    if (named && confidence > 10) return named;
  }
  return first;
}

/** Bytes that do not belong were most often typed in a Windows-1252 editor. */
function decodeDamagedUtf8(raw: string): string {
  const parts: string[] = [];
  let end = 0;
  for (const { 0: sequence, index } of raw.matchAll(UTF8_RUNS)) {
    if (index > end) parts.push(decodeWestern(raw.slice(end, index)));
    parts.push(Buffer.from(sequence, 'latin1').toString());
    end = index + sequence.length;
  }
  return parts.join('') + decodeWestern(raw.slice(end));
}

/** Windows-1252 differs from Latin-1 in this range alone. */
function decodeWestern(raw: string): string {
  return /[\x80-\x9f]/.test(raw) ? iconv.decode(Buffer.from(raw, 'latin1'), 'windows-1252') : raw;
}
