import type { Status } from '@freshet/api';

/** The lines that `freshet status` gives to index sizes, shard advice, reindexing and migrations. */
export function printIndexStatus(_status: Status): void {}
