import { mkdtemp, rm } from 'node:fs/promises';
import { cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import startServices from '../setup/services.ts';
import { measureBackfill, measureMillionFiles, measureScale } from './backfill.ts';
import { measureBesideZoekt } from './beside-zoekt.ts';
import { createCorpus } from './corpus.ts';
import { measureDiffs } from './diffs.ts';
import { askEngine } from './engine.ts';
import { measureExport } from './export.ts';
import { measureGiteaPushes } from './gitea-push.ts';
import { measureGiteaStorm } from './gitea-storm.ts';
import type { Bench } from './installation.ts';
import { measureLargeFiles } from './large-files.ts';
import { measureManyRemotes, measureManyRepositories } from './many-repositories.ts';
import { measureMeaningPush, measureMeaningSpeed, measureRecall } from './meaning.ts';
import { measureMonitors } from './monitors.ts';
import { measureParserAccuracy } from './parser-accuracy.ts';
import { measureParserCost } from './parser-cost.ts';
import { measureDelivery, measureLargeRepository } from './push.ts';
import { measureQuestions } from './questions.ts';
import { measureRefs } from './refs.ts';
import { measureSizes } from './sizes.ts';
import { measureStorm } from './storm.ts';

const MEASUREMENTS: Record<string, (bench: Bench) => Promise<void>> = {
  // First, so that the others meet an engine whose code is compiled.
  'ten-copies': measureScale,
  backfill: measureBackfill,
  delivery: measureDelivery,
  'large-repository': measureLargeRepository,
  'large-files': measureLargeFiles,
  refs: measureRefs,
  diffs: measureDiffs,
  'parser-accuracy': measureParserAccuracy,
  'parser-cost': measureParserCost,
  export: measureExport,
  'repository-questions': measureQuestions,
  monitors: measureMonitors,
  'meaning-recall': measureRecall,
  'meaning-push': measureMeaningPush,
  'meaning-speed': measureMeaningSpeed,
  zoekt: measureBesideZoekt,
  gitea: measureGiteaPushes,
  storm: measureStorm,
  'gitea-storm': measureGiteaStorm,
  'many-repositories': measureManyRepositories,
  'many-remotes': measureManyRemotes,
  sizes: measureSizes,
  'million-files': measureMillionFiles,
};

/** `fallback` is a folder of code, for a run that names no repository. */
export async function runBench(args: string[], fallback: string): Promise<void> {
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options: { only: { type: 'string' } } });
  const known = Object.keys(MEASUREMENTS);
  const chosen = values.only?.split(',') ?? known;
  if (chosen.some((name) => !known.includes(name))) throw new Error(`--only accepts a list of ${known.join(', ')}.`);
  if (process.platform !== 'linux') throw new Error('The benchmark reads CPU time and memory from /proc, on Linux.');

  const folder = await mkdtemp(join(tmpdir(), 'freshet-bench-'));
  let stopServices: (() => Promise<void>) | undefined;
  try {
    const corpus = await createCorpus(folder, positionals, fallback);
    stopServices = await startServices();
    const { number } = (await askEngine('GET', '')).version;
    const machine = `${cpus().length} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB`;
    console.log(`${machine}; Node ${process.versions.node}; engine ${number}`);
    console.log(`${corpus.snapshots.length} repositories, ${corpus.files} files, ${corpus.megabytes.toFixed(1)} MB`);
    for (const name of chosen) await MEASUREMENTS[name]?.({ folder, corpus, sources: positionals });
  } finally {
    await stopServices?.();
    await rm(folder, { recursive: true, force: true });
  }
}
