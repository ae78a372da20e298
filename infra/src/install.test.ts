import { mkdir, mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { installPackages } from './install.ts';

// The real installer runs whenever the tests start their services. This one can be made to fail.
const INSTALLER = `#!/bin/sh
echo "$@" >>"$FRESHET_CACHE_DIR.calls"
mkdir -p "$5"
if [ -n "$FAIL" ]; then echo "$FAIL" >&2; exit 1; fi
echo whole >"$5/marker"
`;

let folder: string;
beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), 'freshet-install-'));
  await mkdir(join(folder, 'bin'));
  await symlink('/bin/mkdir', join(folder, 'bin/mkdir'));
  vi.stubEnv('PATH', join(folder, 'bin'));
  vi.stubEnv('FRESHET_CACHE_DIR', join(folder, 'cache'));
  vi.stubEnv('MAMBA_EXE', undefined);
  vi.stubEnv('CONDA_EXE', undefined);
});
afterEach(async () => {
  vi.unstubAllEnvs();
  await rm(folder, { recursive: true });
});

const provide = (name: string) => writeFile(join(folder, 'bin', name), INSTALLER, { mode: 0o755 });
const calls = async () => (await readFile(join(folder, 'cache.calls'), 'utf8')).trim().split('\n');

test.each(['micromamba', 'mamba', 'conda'])('%s installs once, from conda-forge alone', async (installer) => {
  await provide(installer);
  const [first, second] = await Promise.all([installPackages(['a=1', 'b']), installPackages(['a=1', 'b'])]);
  expect(second).toBe(first);
  expect(await calls()).toEqual([
    expect.stringMatching(/^create --yes --quiet --prefix \S+ --override-channels -c conda-forge a=1 b$/),
  ]);
  await rm(join(folder, 'bin', installer));
  expect(await installPackages(['a=1', 'b'])).toBe(first);
});

test('an install that broke off is reported, never used, and cleared away', async () => {
  await provide('micromamba');
  vi.stubEnv('FAIL', 'connection reset');
  await expect(installPackages(['a'])).rejects.toThrow(/micromamba could not install a .*connection reset/s);
  vi.stubEnv('FAIL', '');
  expect(await readFile(join(await installPackages(['a']), 'marker'), 'utf8')).toBe('whole\n');
  expect(await readdir(join(folder, 'cache'))).toHaveLength(2);
});

test('without an installer the message gives the three ways forward', async () => {
  await expect(installPackages(['a'])).rejects.toThrow(/install one.*REDIS_URL and ELASTICSEARCH_URL.*docker compose/s);
});
