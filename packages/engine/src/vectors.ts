// Nearest neighbours, which is the one thing that Elasticsearch and OpenSearch spell differently.
import type { estypes } from '@elastic/elasticsearch';
import type { Engine } from './client.ts';
import { failureOf } from './failure.ts';
import { type EngineInfo, type Product, productOf, type Unfit } from './fitness.ts';

export interface Neighbours {
  field: string;
  vector: number[];
  k: number;
  /** Applies while the neighbours are sought, so that what it leaves out takes none of the `k` places. */
  filter: estypes.QueryDslQueryContainer;
}

/** On both engines a hit's score is (1 + cosine) / 2. */
export interface VectorDialect {
  indexSettings: object;
  field(dimensions: number): object;
  /** A part of a search's body. */
  nearest(wanted: Neighbours): object;
}

/** Both engines refuse more. */
export const MAX_NEIGHBOURS = 10_000;
const MIN_CANDIDATES = 100;
/** OpenSearch's filters work inside the search from this version on. */
const OLDEST_OPENSEARCH = '2.4';
const REQUEST = { requestTimeout: 2000 };
const ASK_AGAIN_MS = 10_000;

const candidatesFor = (k: number): number => Math.min(MAX_NEIGHBOURS, Math.max(MIN_CANDIDATES, 2 * k));

export const VECTOR_DIALECTS: Record<Product['name'], VectorDialect> = {
  Elasticsearch: {
    indexSettings: {},
    field: (dims) =>
      ({
        type: 'dense_vector',
        dims,
        index: true,
        similarity: 'cosine',
        // Newer versions quantise by default, to a scale taken from all vectors, so private ones would move the scores.
        // The two numbers are the defaults, which 8.7 wants spelled out.
        index_options: { type: 'hnsw', m: 16, ef_construction: 100 },
      }) satisfies estypes.MappingDenseVectorProperty,
    nearest: ({ field, vector, k, filter }) => ({
      size: k,
      knn: { field, query_vector: vector, k, num_candidates: candidatesFor(k), filter } satisfies estypes.KnnSearch,
    }),
  },
  OpenSearch: {
    indexSettings: { knn: true },
    // Lucene's graphs need none of the native libraries, which the plugin's build on Maven Central leaves out.
    field: (dimension) => ({
      type: 'knn_vector',
      dimension,
      method: { name: 'hnsw', engine: 'lucene', space_type: 'cosinesimil' },
    }),
    nearest: ({ field, vector, k, filter }) => ({
      size: k,
      query: { knn: { [field]: { vector, k: candidatesFor(k), filter } } },
    }),
  },
};

export type VectorSearch = { dialect: VectorDialect; lack?: undefined } | { lack: Unfit };

const known = new WeakMap<Engine, { found: VectorSearch; at: number }>();

/** How this engine searches vectors, or why it cannot. It throws when the engine does not tell. */
export async function vectorSearchOf(engine: Engine): Promise<VectorSearch> {
  const last = known.get(engine);
  if (last && performance.now() - last.at < ASK_AGAIN_MS) return last.found;
  const { name, version } = productOf((await engine.client.info({}, REQUEST)) as EngineInfo);
  const lack = name === 'OpenSearch' ? await lackOfOpenSearch(engine, version) : undefined;
  const found = lack ? { lack } : { dialect: VECTOR_DIALECTS[name] };
  known.set(engine, { found, at: performance.now() });
  return found;
}

export async function lackOfVectorSearch(engine: Engine): Promise<Unfit | undefined> {
  return (await vectorSearchOf(engine)).lack;
}

async function lackOfOpenSearch(engine: Engine, version: string | undefined): Promise<Unfit | undefined> {
  if (version && version.localeCompare(OLDEST_OPENSEARCH, 'en', { numeric: true }) < 0) {
    const finding = `OpenSearch ${version} is too old for search by meaning.`;
    return { finding, remedy: `Upgrade it to ${OLDEST_OPENSEARCH} or later.` };
  }
  if (await hasKnnPlugin(engine)) return undefined;
  return {
    finding: 'Search by meaning needs the k-NN plugin, which this OpenSearch lacks.',
    remedy: 'Install opensearch-knn on every node. If "freshet up" runs the engine, start that again to install it.',
  };
}

/** A managed engine may hide its plugins, and then none counts as missing. */
async function hasKnnPlugin({ client }: Engine): Promise<boolean> {
  const request = { metric: 'plugins', filter_path: 'nodes.*.modules.name,nodes.*.plugins.name' };
  try {
    const { nodes = {} } = await client.nodes.info(request, REQUEST);
    return Object.values(nodes)
      .map(({ modules = [], plugins = [] }) => [...modules, ...plugins].map(({ name }) => name))
      .every((names) => names.includes('opensearch-knn') || !names.includes('transport-netty4'));
  } catch (error) {
    if (failureOf(error).status === 403) return true;
    throw error;
  }
}
