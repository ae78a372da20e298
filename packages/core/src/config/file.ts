import { parseDocument } from 'yaml';
import { FreshetError } from '../errors.ts';

export type Environment = Record<string, string | undefined>;

export interface ConfigFile {
  name: string;
  bytes: Buffer;
}

/** The file's settings as plain values, with `${NAME}` replaced and settings without a value left out. */
export function readSettings(file: ConfigFile, environment: Environment): unknown {
  // Without prettyErrors a message quotes no line of the file, which may hold a secret.
  const source = decode(file);
  const document = parseDocument(source, { prettyErrors: false, merge: true });
  const [error] = document.errors;
  if (error) {
    const line = source.slice(0, error.pos[0]).split('\n').length;
    throw new FreshetError('invalid', `${file.name}, line ${line}: not valid YAML: ${error.message}`);
  }
  const substitute = (value: unknown, path: string): unknown => {
    if (Array.isArray(value)) return value.map((item, index) => substitute(item, `${path}[${index}]`));
    if (typeof value === 'object' && value !== null) {
      const given = Object.entries(value).filter(([, item]) => item !== null);
      return Object.fromEntries(given.map(([key, item]) => [key, substitute(item, path ? `${path}.${key}` : key)]));
    }
    if (typeof value !== 'string') return value;
    // Replacing after parsing keeps a secret's own punctuation from being read as YAML.
    return value.replace(/\$\{(\w+)\}/g, (_, name: string) => {
      const found = environment[name];
      if (found !== undefined) return found;
      throw new FreshetError(
        'invalid',
        `${file.name}: ${path} reads the environment variable ${name}, which is not set`,
      );
    });
  };
  return substitute(document.toJS() ?? {}, '');
}

function decode({ name, bytes }: ConfigFile): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    throw new FreshetError('invalid', `${name} is neither UTF-8 nor UTF-16 text. Save it as UTF-8.`);
  }
}

/** YAML starts with an ASCII character, so without a byte order mark a zero byte gives UTF-16 away. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
