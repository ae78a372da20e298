import type { Repository } from '@freshet/core';
import type { Patience } from '../api/api.ts';
import type { ForgeClient } from '../client.ts';
import { planDiscovery, repositoriesOf, type Step } from './plan.ts';
import { surveyForge } from './survey.ts';

export interface Preview {
  name: string;
  listed: number;
  steps: Pick<Step, 'action' | 'repository' | 'detail'>[];
  problems: string[];
}

/** What a discovery that began `at` would do to the registry, whose records, removed ones too, are `all`. */
export async function previewDiscovery(
  client: ForgeClient,
  all: Repository[],
  at: number,
  patience: Patience,
): Promise<Preview> {
  const { connection } = client;
  const registered = repositoriesOf(connection, all).filter(({ removed }) => !removed);
  const survey = await surveyForge(client, registered, patience);
  const steps = planDiscovery(connection, all, survey, at);
  return {
    name: connection.name,
    listed: survey.seen.length,
    steps: steps.map(({ action, repository, detail }) => ({ action, repository, detail })),
    problems: survey.problems,
  };
}
