import type { Json, TestFreshet } from '@freshet/test/freshet';
import { engineUrl } from '@freshet/test/services';
import { waitFor } from '@freshet/test/wait';

/** Asks the engine directly, past any proxy. */
export async function askEngine(method: string, path: string, body?: object): Promise<Json> {
  const response = await fetch(`${engineUrl()}/${path}`, {
    method,
    body: body && JSON.stringify(body),
    headers: { 'content-type': 'application/json' },
  });
  if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${await response.text()}`);
  return response.json();
}

/** The one index behind an alias, with its settings. */
export async function indexBehind(alias: string): Promise<Json> {
  const [[name, { settings }]] = Object.entries<Json>(await askEngine('GET', `${alias}/_settings`));
  return { name, ...settings.index };
}

/** The names of the code and commits indices, without the prefix. */
export async function gitIndices(prefix: string): Promise<string[]> {
  const found = await askEngine('GET', `${prefix}-co*/_alias`);
  return Object.keys(found)
    .map((name) => name.slice(prefix.length + 1))
    .sort();
}

/** Each document's version and source, by its id. */
export async function contentsOf(index: string): Promise<Record<string, { version: number; source: Json }>> {
  await askEngine('POST', `${index}/_refresh`);
  const { hits } = await askEngine('POST', `${index}/_search`, { size: 10_000, version: true });
  return Object.fromEntries(
    hits.hits.map(({ _id, _version, _source }: Json) => [_id, { version: _version, source: _source }]),
  );
}

export function reindexReaches(freshet: TestFreshet, state: string): Promise<Json> {
  return waitFor(`the reindex to be ${state}`, async () => {
    const answer = await freshet.call('GET', '/api/reindex');
    if (answer.state !== state) throw new Error(JSON.stringify(answer));
    return answer;
  });
}
