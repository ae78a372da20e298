import { isDeepStrictEqual } from 'node:util';
import { FreshetError, nameKey, type Repository } from '@freshet/core';
import {
  asRemoved,
  type Decision,
  decisionOn,
  type ForgeRecord,
  type ForgeRepository,
  isOnForge,
  mayTakeName,
  type Sighting,
} from '@freshet/forges';
import { KeyTakenError } from '@freshet/registry';
import { type ForgeContext, recordOf, rewrite } from './context.ts';

const MAX_CLASHES = 5;

export function settleSighting(context: ForgeContext, sighting: Sighting): Promise<ForgeRepository | undefined> {
  return settle(context, sighting.facts.forgeId, decisionOn(context.client.connection, sighting), sighting);
}

/**
 * Like `rewrite`, but it frees the name where it can, and requests the sync that the change calls for. Throws a
 * `conflict` when the name stays taken. Without `sighting`, the decision counts as the API's word.
 */
export async function settle(
  context: ForgeContext,
  forgeId: string,
  decide: Decision,
  sighting?: Sighting,
): Promise<ForgeRepository | undefined> {
  const known = await recordOf(context, forgeId);
  // Nobody loses access by a new record, so a discovery of thousands does not wait for the engine each time.
  const saving = known ? 'attempted' : 'later';
  const moved: Sighting[] = [];
  // What the write replaced, and not `known`: of several first pushes at once, only one registers the repository.
  let before: ForgeRecord | undefined;
  const decideAndKeep: Decision = (current) => {
    before = current;
    return decide(current);
  };
  let after: ForgeRepository | undefined;
  for (let clashes = 0; ; clashes++) {
    try {
      after = await rewrite(context, forgeId, saving, decideAndKeep);
      break;
    } catch (error) {
      if (!(error instanceof KeyTakenError) || clashes === MAX_CLASHES) throw error;
    }
    const claimant = decide(await recordOf(context, forgeId));
    const holder = claimant && (await context.registry.view()).byName(claimant.name);
    if (!claimant || !holder) continue;
    if (!isAtSamePath(holder, claimant)) return refuseName(context, claimant, decide);
    const yielded = await makeWay(context, holder, claimant, sighting);
    if (!yielded) return known;
    moved.push(...yielded);
  }
  if (after) await requestSync(context, before, after);
  for (const move of moved) await settleSighting(context, move);
  return after;
}

function isAtSamePath(holder: Repository, { source }: ForgeRecord): holder is ForgeRepository {
  return (
    isOnForge(holder) &&
    holder.source.connection === source.connection &&
    nameKey(holder.source.path) === nameKey(source.path)
  );
}

/** A repository that moved must not stay readable under its old name, so it leaves until the new one is free. */
async function refuseName(context: ForgeContext, claimant: ForgeRecord, decide: Decision): Promise<never> {
  const at = await context.work.now();
  await settle(context, claimant.source.forgeId, (current) => {
    const next = current && !current.removed ? decide(current) : null;
    return next && asRemoved(next, 'displaced', at);
  });
  throw new FreshetError(
    'conflict',
    `${claimant.source.path} is not indexed, because another repository has the name "${claimant.name}". ` +
      'Remove or rename that one, or give the connection a prefix.',
  );
}

/**
 * Two repositories are recorded at one path, and the forge has only one there. Null when the holder stays; else it
 * has let go of the name, and the result says where it went, if that is known.
 */
async function makeWay(
  context: ForgeContext,
  holder: ForgeRepository,
  claimant: ForgeRecord,
  sighting: Sighting | undefined,
): Promise<Sighting[] | null> {
  const { forgeId, path } = holder.source;
  const at = await context.work.now();
  const finding = await context.client.find(forgeId, [path], context.patience);
  const ifStillThere =
    (change: (current: ForgeRecord) => ForgeRecord): Decision =>
    (current) =>
      current && !current.removed && current.name === holder.name ? change(current) : null;

  if (finding.state === 'found') {
    if (nameKey(finding.facts.path) === nameKey(path)) return null;
    // Its new name may be taken too, as when two repositories swap, so it first steps aside under the same owner.
    const name = `${holder.name}~${holder.id}`;
    const stepAside = (current: ForgeRecord): ForgeRecord => {
      const given = { archived: current.archived, branches: current.branches, ...current.source.given, name };
      return { ...current, name, source: { ...current.source, given } };
    };
    await rewrite(context, forgeId, 'later', ifStillThere(stepAside));
    return [{ from: 'lookup', facts: finding.facts, at }];
  }
  const occupant = finding.state === 'missing' ? finding.occupant?.forgeId : undefined;
  const wins = occupant ? occupant === claimant.source.forgeId : !sighting || mayTakeName(sighting, holder.source);
  if (!wins) return null;
  await settle(
    context,
    forgeId,
    ifStillThere((current) => asRemoved(current, 'displaced', sighting?.at ?? at)),
  );
  return [];
}

async function requestSync(
  { bookkeeping, log, sync }: ForgeContext,
  before: ForgeRecord | undefined,
  after: ForgeRepository,
): Promise<void> {
  const { correlationId } = sync;
  const fields = { correlationId, connection: after.source.connection, repository: after.name };
  const wasLive = before !== undefined && !before.removed;
  if (after.removed) {
    if (!wasLive) return;
    log.info({ ...fields, reason: after.source.gone }, 'repository removed');
    await bookkeeping.syncs.request(after.id, { lane: 'backfill', correlationId });
  } else if (!wasLive) {
    log.info(fields, 'repository registered');
    await bookkeeping.syncs.request(after.id, {
      lane: 'backfill',
      depth: before ? 'reconcile' : 'first',
      correlationId,
    });
  } else {
    if (before.name !== after.name) log.info({ ...fields, formerName: before.name }, 'repository renamed');
    const fetched = ({ source, branches }: ForgeRecord): unknown => [
      source.path,
      source.declared,
      source.wiki,
      branches,
    ];
    if (!isDeepStrictEqual(fetched(before), fetched(after))) await bookkeeping.syncs.request(after.id, sync);
  }
}
