import { detect } from 'chardet';
import iconv from 'iconv-lite';

export function decodeLegacy(bytes: Buffer): string {
  const encoding = detect(bytes.subarray(0, 16_384)) ?? '';
  return iconv.decode(bytes, iconv.encodingExists(encoding) ? encoding : 'windows-1252');
}
