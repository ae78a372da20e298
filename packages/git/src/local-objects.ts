import { constants, existsSync } from 'node:fs';
import { copyFile, mkdir, readdir } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { layoutOf } from './local-layout.ts';

const OBJECT_FILE = /^(?:[0-9a-f]{2}\/[0-9a-f]{38,62}|pack\/[^./][^/]*\.(?:pack|idx))$/;
/** With one of these, a repository's own files do not hold all of its history. */
const SIGNS_OF_GAPS = ['shallow', 'objects/info/alternates'];

/**
 * Copies a local repository's objects into a mirror that is being made, so that the first fetch need not pack, unpack
 * and hash them all. That fetch still checks that nothing is missing and brings what is, so a failure here costs only
 * time. They are not hard links, through which a `chown` of the data folder would reach the source.
 */
export async function copyObjects(source: string, mirrorPath: string, signal: AbortSignal): Promise<void> {
  const common = layoutOf(source)?.common;
  if (common === undefined || SIGNS_OF_GAPS.some((name) => existsSync(join(common, name)))) return;
  const objects = join(common, 'objects');
  const entries = await readdir(objects, { recursive: true, withFileTypes: true }).catch(() => []);
  const names = entries.flatMap((entry) =>
    entry.isFile() ? relative(objects, join(entry.parentPath, entry.name)) : [],
  );
  if (names.some((name) => name.endsWith('.promisor'))) return;
  for (const name of names.filter((name) => OBJECT_FILE.test(name))) {
    signal.throwIfAborted();
    const copy = join(mirrorPath, 'objects', name);
    await mkdir(dirname(copy), { recursive: true });
    // Node removes a copy that it could not finish.
    await copyFile(join(objects, name), copy, constants.COPYFILE_FICLONE).catch(() => undefined);
  }
}
