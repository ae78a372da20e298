import { expect, test } from 'vitest';
import { outcomeOfItem, outcomeOfRequest } from './bulk-outcome.ts';

test.each([
  [201, undefined, 'written'],
  [200, undefined, 'written'],
  [404, undefined, 'written'],
  [409, 'version_conflict_engine_exception', 'superseded'],
  [429, 'es_rejected_execution_exception', 'transient'],
  [429, 'rejected_execution_exception', 'transient'],
  [429, 'circuit_breaking_exception', 'transient'],
  [503, 'unavailable_shards_exception', 'transient'],
  [503, 'cluster_block_exception', 'transient'],
  [500, 'node_closed_exception', 'transient'],
  [502, 'node_not_connected_exception', 'transient'],
  [404, 'index_not_found_exception', 'transient'],
  [429, 'cluster_block_exception', 'blocked'],
  [403, 'cluster_block_exception', 'blocked'],
  [403, 'security_exception', 'blocked'],
  [400, 'index_closed_exception', 'blocked'],
  [400, 'document_parsing_exception', 'refused'],
  [400, 'mapper_parsing_exception', 'refused'],
  [400, 'strict_dynamic_mapping_exception', 'refused'],
  [400, 'illegal_argument_exception', 'refused'],
])('an item with %i %s is %s', (status, type, kind) => {
  expect(outcomeOfItem({ status, error: type && { type, reason: 'why' } }).kind).toBe(kind);
});

test('an alias without a write index blocks writes, and kills no document', () => {
  const error = { type: 'illegal_argument_exception', reason: 'no write index is defined for alias [x]' };
  expect(outcomeOfItem({ status: 400, error }).kind).toBe('blocked');
});

test.each([
  [undefined, undefined, 'transient'],
  [429, 'circuit_breaking_exception', 'transient'],
  [502, undefined, 'transient'],
  [404, undefined, 'transient'],
  [400, undefined, 'transient'],
  [401, 'security_exception', 'blocked'],
  [403, undefined, 'blocked'],
  [413, undefined, 'refused'],
  [400, 'action_request_validation_exception', 'refused'],
])('a request with %s %s is %s', (status, type, kind) => {
  expect(outcomeOfRequest({ status, type, reason: 'why' }).kind).toBe(kind);
});
