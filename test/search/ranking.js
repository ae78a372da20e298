// Prints the mean reciprocal rank of the model-labelled queries in ranking-set.json, against a running Freshet that
// has indexed their repositories. docs/search.md has the method.
import { readFileSync } from 'node:fs';

const { FRESHET_URL = 'http://127.0.0.1:7411', FRESHET_TOKEN } = process.env;
const DEPTH = 50;

/** @type {[query: string, repository: string, path: string][]} */
const labels = JSON.parse(readFileSync(new URL('./ranking-set.json', import.meta.url), 'utf8'));

/**
 * @param {string} route
 * @param {Record<string, string>} parameters
 * @returns {Promise<{ results: { repository: string, path: string }[] }>}
 */
async function get(route, parameters) {
  const headers = FRESHET_TOKEN ? { authorization: `Bearer ${FRESHET_TOKEN}` } : undefined;
  const response = await fetch(`${FRESHET_URL}/api/${route}?${new URLSearchParams(parameters)}`, { headers });
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

const ranks = [];
for (const [q, repository, path] of labels) {
  // A file that is not indexed is a fault of the set-up, and must not pass for a poor rank.
  await get('file', { repository, path });
  const { results } = await get('search', { q, size: String(DEPTH), lines: '0' });
  const rank = results.findIndex((result) => result.repository === repository && result.path === path) + 1;
  ranks.push(rank);
  console.log(`${String(rank || '-').padStart(2)}  ${q}${rank === 1 ? '' : `  (first: ${results[0]?.path})`}`);
}
const mean = ranks.reduce((sum, rank) => sum + (rank ? 1 / rank : 0), 0) / ranks.length;
console.log(
  `Mean reciprocal rank ${mean.toFixed(3)}; first for ${ranks.filter((rank) => rank === 1).length} of ${ranks.length}`,
);
