import type { Engine, estypes } from '@freshet/engine';
import { z } from 'zod';
import type { ApiDeps, App } from '../deps.ts';

const usage = z.object({ usedBytes: z.number(), totalBytes: z.number() });

const clusterSchema = z.object({
  name: z.string(),
  product: z.enum(['Elasticsearch', 'OpenSearch']),
  version: z.string(),
  health: z.enum(['green', 'yellow', 'red']).describe('Of the whole cluster'),
  shards: z.object({ active: z.number(), moving: z.number(), unassigned: z.number() }),
  nodes: z.array(
    z.object({
      name: z.string(),
      roles: z.array(z.string()),
      disk: usage,
      heap: usage,
      cpuPercent: z.number().nullable(),
    }),
  ),
});
export type ClusterAnswer = z.output<typeof clusterSchema>;

const REQUEST = { requestTimeout: 10_000, opaqueId: 'cluster' };

export function clusterRoute(app: App, { engine }: ApiDeps): void {
  app.get(
    '/api/cluster',
    {
      config: { access: 'operate' },
      schema: {
        tags: ['Operation'],
        summary: "The engine's health, nodes and disks",
        response: { 200: clusterSchema },
      },
    },
    () => readCluster(engine),
  );
}

async function readCluster({ client }: Engine): Promise<ClusterAnswer> {
  const [{ version }, health, { nodes }] = await Promise.all([
    client.info({}, REQUEST),
    client.cluster.health({}, REQUEST),
    client.nodes.stats({ metric: ['fs', 'jvm', 'os'] }, REQUEST),
  ]);
  return {
    name: health.cluster_name,
    product: 'distribution' in version && version.distribution === 'opensearch' ? 'OpenSearch' : 'Elasticsearch',
    version: version.number,
    health: health.status.toLowerCase() as ClusterAnswer['health'],
    shards: {
      active: health.active_shards,
      moving: health.relocating_shards + health.initializing_shards,
      unassigned: health.unassigned_shards,
    },
    nodes: Object.values(nodes)
      .map(describeNode)
      .sort((a, b) => a.name.localeCompare(b.name)),
  };
}

function describeNode({ name = '', roles = [], fs, jvm, os }: estypes.NodesStats): ClusterAnswer['nodes'][number] {
  // The engine's watermarks count what is available to it, which is less than what is free.
  const { total_in_bytes: totalBytes = 0, available_in_bytes: available = 0 } = fs?.total ?? {};
  const cpuPercent = os?.cpu?.percent ?? -1;
  return {
    name,
    roles,
    disk: { usedBytes: totalBytes - available, totalBytes },
    heap: { usedBytes: jvm?.mem?.heap_used_in_bytes ?? 0, totalBytes: jvm?.mem?.heap_max_in_bytes ?? 0 },
    cpuPercent: cpuPercent < 0 ? null : cpuPercent,
  };
}
