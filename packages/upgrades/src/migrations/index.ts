import type { Stamp } from '@freshet/engine';
import { type Migration, stampAfter } from '../migration/migration.ts';
import { migration as m20261229220000 } from './20261229220000-add-ref-lists.ts';
import { migration as m20261229220100 } from './20261229220100-share-files.ts';
import { migration as m20261230040000 } from './20261230040000-add-symbols.ts';
import { migration as m20261230073000 } from './20261230073000-add-spellings.ts';

/** Oldest first. `npm run new-migration` adds to it. */
export const MIGRATIONS: readonly Migration[] = [m20261229220000, m20261229220100, m20261230040000, m20261230073000];

/** For `createEngine`. */
export const RELEASE_STAMP: Stamp = stampAfter(MIGRATIONS);
