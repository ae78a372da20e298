import type { MigrationAnswer, ReindexAnswer, Status } from '@freshet/api';
import { count, formatBytes, print, printTable } from './output.ts';

/** The lines that `freshet status` gives to index sizes, shard advice, reindexing and migrations. */
export function printIndexStatus({ indices = [], reindex, migrations = [] }: Status): void {
  if (indices.length === 0) return;
  const rows = indices.map(({ name, documents, bytes, shardBytes }) => [
    name,
    documents.toLocaleString('en'),
    formatBytes(bytes),
    shardBytes.length,
    formatBytes(Math.max(0, ...shardBytes)),
  ]);
  print();
  printTable([['INDEX', 'DOCUMENTS', 'SIZE', 'SHARDS', 'LARGEST SHARD'], ...rows]);
  const isWorthTelling =
    reindex && (reindex.rollbackUntil !== null || ['running', 'ready', 'failed'].includes(reindex.state));
  const lines = [
    shardAdvice(indices),
    ...(isWorthTelling ? [describeReindex(reindex)] : []),
    ...migrations.slice(0, 1).map(describeMigration),
    ...(migrations.length > 1 ? [`Behind it: ${count(migrations.length - 1, 'migration')}.`] : []),
  ];
  print(`\n${lines.join('\n')}`);
}

/** A reindex gives both indices one count, so the larger index decides. */
export function shardAdvice(indices: NonNullable<Status['indices']>): string {
  const [largest] = indices
    .filter(({ name }) => name === 'code' || name === 'commits')
    .sort((a, b) => b.bytes - a.bytes);
  if (!largest) return '';
  const { name, advisedShards, shardBytes } = largest;
  const advised = `Advised for the ${name} index: ${count(advisedShards, 'shard')}`;
  if (advisedShards === shardBytes.length) return `${advised}, as it has.`;
  return `${advised}, not ${shardBytes.length}. Run "freshet reindex --shards ${advisedShards}".`;
}

export function formatDuration(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function describeProgress({ progress, estimatedSeconds }: ReindexAnswer | MigrationAnswer): string {
  if (!progress?.total) return '';
  const left = estimatedSeconds ? `, about ${formatDuration(estimatedSeconds)} left` : '';
  return `${progress.done.toLocaleString('en')} of ${count(progress.total, 'document')}${left}`;
}

export function describeReindex(reindex: ReindexAnswer): string {
  const { state, phase, rollbackUntil, error, notice } = reindex;
  const progress = describeProgress(reindex);
  const kept = rollbackUntil ? ` "freshet reindex --rollback" goes back until ${rollbackUntil}.` : '';
  const headlines: Record<ReindexAnswer['state'], string> = {
    none: 'There has been no reindex.',
    running: `The reindex is ${phase?.replace('-', ' ')}${progress && `: ${progress}`}.${error ? ' Waiting:' : ''}`,
    ready: 'The new indices are ready, and kept current. "freshet reindex --promote" swaps them in.',
    complete: `The reindex is complete.${kept}`,
    failed: 'The reindex failed, and the live indices are as they were.',
    cancelled: 'The reindex was cancelled.',
    'rolled-back': 'The reindex was rolled back.',
  };
  return [headlines[state], error, notice].filter(Boolean).join(' ');
}

export function describeMigration(migration: MigrationAnswer): string {
  const { id, state, detail } = migration;
  const progress = state === 'running' ? describeProgress(migration) : '';
  const remedy = state === 'halted' ? '\nMend the cause, then run "freshet migrate retry".' : '';
  return `The migration ${id} is ${state}${progress && `: ${progress}`}.${detail ? ` ${detail}` : ''}${remedy}`;
}
