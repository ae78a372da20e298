import { messageOf } from '@freshet/core';
import type { Patience } from '../api/api.ts';
import { ForgeApiError } from '../api/api-error.ts';
import { type ForgeClient, hasCredentials } from '../client.ts';
import type { RepositoryFacts } from '../forge.ts';
import { isOfOwners, isUnder } from '../scope.ts';
import type { ForgeRepository } from './record.ts';

/** What a connection's forge has now, set against the registry. */
export interface Survey {
  /** The most recently pushed first. */
  seen: RepositoryFacts[];
  /** Registered, but in no listing and not found by id either. */
  missing: ForgeRepository[];
  /** Registered under an owner that the connection does not name. */
  strays: ForgeRepository[];
  problems: string[];
  /** Set after a failure that may pass: the least time to wait. */
  retryAfterMs?: number;
}

/** Asks the API and changes nothing. `registered` are the connection's repositories that are not removed. */
export async function surveyForge(
  client: ForgeClient,
  registered: ForgeRepository[],
  patience: Patience,
): Promise<Survey> {
  const { connection } = client;
  const survey: Survey = { seen: [], missing: [], strays: [], problems: [] };
  if (connection.owners === undefined) {
    if (hasCredentials(connection)) await lookUp(client, registered, false, survey, patience);
    return survey;
  }
  const owners = connection.owners === 'all' ? [null] : connection.owners;
  const listings = new Map<string | null, RepositoryFacts[]>();
  for (const owner of owners) {
    try {
      listings.set(owner, await client.list(owner, patience));
    } catch (error) {
      if (!(error instanceof ForgeApiError)) throw error;
      noteFailure(survey, `Listing ${owner ?? 'all repositories'} failed`, error);
    }
  }
  const listed = new Map([...listings.values()].flat().map((facts) => [facts.forgeId, facts]));
  survey.seen = [...listed.values()];
  const unlisted = new Set(registered.filter(({ source }) => !listed.has(source.forgeId)));
  for (const [owner, listing] of listings) {
    const own = [...unlisted].filter(({ source }) => owner === null || isUnder(owner, source.path));
    for (const repository of own) unlisted.delete(repository);
    await lookUp(client, own, listing.length > 0, survey, patience);
  }
  // An owner that fails or is empty may have been renamed, and the strays may be its repositories.
  if (owners.every((owner) => listings.get(owner)?.length)) {
    survey.strays = [...unlisted].filter(({ source }) => !isOfOwners(connection, source.path));
  }
  survey.seen.sort((a, b) => (b.pushedAt ?? 0) - (a.pushedAt ?? 0));
  return survey;
}

/** A listing can skip a repository when its pages shift, so only a lookup shows that one is gone. */
async function lookUp(
  client: ForgeClient,
  repositories: ForgeRepository[],
  seesOthers: boolean,
  survey: Survey,
  patience: Patience,
): Promise<void> {
  const seenBefore = survey.seen.length;
  const missing: ForgeRepository[] = [];
  for (const repository of repositories) {
    const finding = await client.find(repository.source.forgeId, [repository.source.path], patience);
    if (finding.state === 'found') survey.seen.push(finding.facts);
    else if (finding.state === 'missing') missing.push(repository);
    else {
      noteFailure(survey, `Looking up ${repository.source.path} failed`, finding.error);
      // A 403 or 451 is about this repository. Anything else would be the same for the next.
      if (![403, 451].includes(finding.error.forgeStatus ?? 0)) break;
    }
  }
  const isWebhookOnly = client.connection.owners === undefined;
  if (seesOthers || (isWebhookOnly && survey.seen.length > seenBefore)) {
    survey.missing = survey.missing.concat(missing);
  } else if (missing[0]) {
    survey.problems.push(
      `The forge suddenly shows no repository where ${missing.length} are registered, such as ${missing[0].name}. ` +
        'They are kept. Check the token, or remove them with "freshet remove".',
    );
  }
}

function noteFailure(survey: Survey, what: string, error: ForgeApiError): void {
  survey.problems.push(`${what}: ${messageOf(error)}`);
  const mayPass = error.forgeStatus === undefined || error.forgeStatus >= 500;
  if (mayPass) survey.retryAfterMs = Math.max(survey.retryAfterMs ?? 0, error.retryAfterMs ?? 0);
}
