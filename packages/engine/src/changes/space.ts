import type { Engine } from '../client.ts';

const WATERMARK = 'cluster.routing.allocation.disk.watermark.high';
const UNITS = ['b', 'kb', 'mb', 'gb', 'tb', 'pb'];

/** What the data nodes can take before their high watermark, past which shards move away and writes soon stop. */
export async function usableDiskBytes({ client }: Engine): Promise<number> {
  const [nodes, { defaults, persistent, transient }] = await Promise.all([
    client.cat.allocation({ format: 'json', bytes: 'b' }),
    client.cluster.getSettings({ include_defaults: true, flat_settings: true }),
  ]);
  const settings = { ...defaults, ...persistent, ...transient };
  const isWatched = String(settings['cluster.routing.allocation.disk.threshold_enabled']) !== 'false';
  let usable = 0;
  // The row for unassigned shards has no disk.
  for (const node of nodes.filter((row) => row['disk.total'])) {
    const total = Number(node['disk.total']);
    const reserved = isWatched ? reservedBytes(total, settings[WATERMARK], settings[`${WATERMARK}.max_headroom`]) : 0;
    usable += Math.max(0, Number(node['disk.avail']) - reserved);
  }
  return usable;
}

/** A watermark is a share that may be used (`90%`, `0.9`) or a size that must stay free. Elasticsearch caps the former. */
export function reservedBytes(totalBytes: number, watermark = '90%', maxHeadroom = '-1'): number {
  const share = watermark.endsWith('%') ? Number.parseFloat(watermark) / 100 : Number(watermark);
  if (Number.isNaN(share)) return bytesOf(watermark) ?? 0;
  return Math.min(Math.round(totalBytes * (1 - share)), bytesOf(maxHeadroom) ?? Infinity);
}

function bytesOf(size: string): number | undefined {
  const [, amount, unit = ''] = /^([\d.]+)\s*([kmgtp]?)b?$/.exec(size.trim().toLowerCase()) ?? [];
  return amount === undefined ? undefined : Number(amount) * 1024 ** UNITS.indexOf(`${unit}b`);
}

/** Says what is lacking, or gives null when there is room. */
export async function lackOfSpace(engine: Engine, neededBytes: number): Promise<string | null> {
  if (neededBytes <= 0) return null;
  const usable = await usableDiskBytes(engine);
  if (usable >= neededBytes) return null;
  const megabytes = (bytes: number): string => `${Math.ceil(bytes / 1e6).toLocaleString('en')} MB`;
  return `It needs ${megabytes(neededBytes)} of disk, and the engine has ${megabytes(usable)} below its high watermark. Free some space or add a node.`;
}

/** What these indices take on disk, replicas included. */
export async function storedBytes({ client }: Engine, indices: string[]): Promise<number> {
  if (indices.length === 0) return 0;
  const { _all } = await client.indices.stats({ index: indices, metric: 'store', filter_path: '_all.total' });
  return _all?.total?.store?.size_in_bytes ?? 0;
}
