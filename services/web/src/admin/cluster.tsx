import type { ClusterAnswer } from '@freshet/api';
import type { ReactNode } from 'react';
import { useAnswer } from '../api/queries.ts';
import { bytes, number } from '../format.ts';
import { Badge, Figures, Progress } from '../ui/facts.tsx';
import { Page, Section } from '../ui/page.tsx';
import { Loaded, Notice, type Tone } from '../ui/states.tsx';
import { Table } from '../ui/table.tsx';
import { useStatus } from './status.ts';

const HEALTH: Record<ClusterAnswer['health'], [Tone, string?]> = {
  green: ['good'],
  yellow: ['warning', 'Some replica has no node. Everything works, with less to spare if a node fails.'],
  red: ['bad', 'Some primary shard has no node. Searches and writes that need it fail.'],
};

export function Cluster(): ReactNode {
  const indices = useStatus().data?.indices;
  return (
    <Page title="Cluster" about="The search engine, and what Freshet keeps in it.">
      <Loaded from={useAnswer<ClusterAnswer>('/api/cluster', {}, { everyMs: 5000 })}>
        {(cluster) => <Engine {...cluster} />}
      </Loaded>
      {indices && (
        <Section title="Indices" about="Sizes are those of the primary shards.">
          <Table
            label="Indices"
            rows={indices}
            columns={{
              Index: ({ name, index }) => (
                <>
                  <strong>{name}</strong>
                  <small>{index}</small>
                </>
              ),
              Documents: ({ documents }) => number(documents),
              Size: (index) => bytes(index.bytes),
              Shards: ({ shardBytes: { length }, advisedShards }) => (
                <>
                  {length} {advisedShards > length && <Badge tone="warning">{advisedShards} advised</Badge>}
                </>
              ),
              'Largest shard': ({ shardBytes }) => bytes(Math.max(0, ...shardBytes)),
            }}
          />
        </Section>
      )}
    </Page>
  );
}

function Engine({ name, product, version, health, shards, nodes }: ClusterAnswer): ReactNode {
  const [tone, meaning] = HEALTH[health];
  return (
    <>
      {meaning && <Notice tone={tone}>{meaning}</Notice>}
      <Figures
        of={{
          Health: <Badge tone={tone}>{health}</Badge>,
          Name: name,
          [product]: version,
          'Active shards': number(shards.active),
          Moving: number(shards.moving),
          Unassigned: number(shards.unassigned),
        }}
      />
      <Section title="Nodes">
        <Table
          label="Nodes"
          rows={nodes}
          columns={{
            Node: ({ name, roles }) => (
              <>
                <strong>{name}</strong>
                <small>{roles.join(', ')}</small>
              </>
            ),
            Disk: ({ disk }) => <Usage label="Disk in use" {...disk} />,
            Heap: ({ heap }) => <Usage label="Heap in use" {...heap} />,
            CPU: ({ cpuPercent }) => (cpuPercent === null ? 'unknown' : `${cpuPercent}%`),
          }}
        />
      </Section>
    </>
  );
}

function Usage({ label, usedBytes, totalBytes }: { label: string; usedBytes: number; totalBytes: number }): ReactNode {
  return (
    <>
      <Progress label={label} done={usedBytes} total={totalBytes} />
      <small>
        {bytes(usedBytes)} of {bytes(totalBytes)}
      </small>
    </>
  );
}
