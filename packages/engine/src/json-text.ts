/** Most files fit, and a larger one is not worth the memory that would stay behind. */
const MAX_LENGTH = 2 ** 20;
/** For each UTF-16 unit: at most three bytes of UTF-8, or an escape of two. */
const utf8 = Buffer.alloc(3 * MAX_LENGTH);
const escaped = Buffer.alloc(3 * MAX_LENGTH + 1);
const escapedView = new DataView(escaped.buffer);

/** How JSON spells each byte: one or two bytes in the low half, and above them their number. 0 when it takes more. */
const SPELLINGS = Uint32Array.from({ length: 256 }, (_, byte) => {
  const bytes = Buffer.from(JSON.stringify(String.fromCharCode(byte)).slice(1, -1), 'latin1');
  return bytes.length > 2 ? 0 : (bytes.length << 16) | bytes.readUIntLE(0, bytes.length);
});

/**
 * The bytes of `before`, of `text` as it stands between the quotes of a JSON string, and of `after`. This takes about
 * a third of the time of `JSON.stringify` and `Buffer.from`, which get the texts that it cannot spell.
 */
export function withJsonText(before: string, text: string, after: string): Buffer {
  const length = text.length <= MAX_LENGTH && text.isWellFormed() ? escapeBytes(utf8.write(text)) : null;
  if (length === null) return Buffer.from(before + JSON.stringify(text).slice(1, -1) + after);
  return Buffer.concat([Buffer.from(before), escaped.subarray(0, length), Buffer.from(after)]);
}

function escapeBytes(count: number): number | null {
  let length = 0;
  for (let at = 0; at < count; at++) {
    const spelling = SPELLINGS[utf8[at] as number] as number;
    if (spelling === 0) return null;
    // Writing two bytes every time is quicker than asking how many there are.
    escapedView.setUint16(length, spelling, true);
    length += spelling >> 16;
  }
  return length;
}
