import { FreshetError, nameKey } from '@freshet/core';
import { asRemoved, type Finding, orderOf, type Sighting } from '@freshet/forges';
import type { ForgeContext } from './context.ts';
import { settle, settleSighting } from './settle.ts';

/** Asks the API what became of a repository, and records the answer. */
export async function recheck(context: ForgeContext, forgeId: string, paths: string[]): Promise<Finding> {
  const at = await context.work.now();
  const finding = await context.client.find(forgeId, paths, context.patience);
  await settleFinding(context, forgeId, finding, at);
  return finding;
}

/** A repository that is merely missing stays: only a discovery can tell that from a token that lost its rights. */
export async function settleFinding(
  context: ForgeContext,
  forgeId: string,
  finding: Finding,
  at: number,
): Promise<void> {
  if (finding.state === 'found') return settleQuietly(context, { from: 'lookup', facts: finding.facts, at });
  if (finding.state === 'unanswered' || !finding.occupant) return;
  const { occupant } = finding;
  await settle(context, forgeId, (current) => {
    if (!current || current.removed || orderOf(current.source).seenAt > at) return null;
    return nameKey(current.source.path) === nameKey(occupant.path) ? asRemoved(current, 'displaced', at) : null;
  });
  await settleQuietly(context, { from: 'lookup', facts: occupant, at });
}

/** A clash of names is reported on the connection. Trying the event again would not help. */
export async function settleQuietly(context: ForgeContext, sighting: Sighting): Promise<void> {
  try {
    await settleSighting(context, sighting);
  } catch (error) {
    if (!(error instanceof FreshetError && error.kind === 'conflict')) throw error;
    await context.work.recordError(context.client.connection.name, error.message);
  }
}
