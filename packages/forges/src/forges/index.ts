import type { ForgeKind } from '@freshet/core';
import type { Forge } from '../forge.ts';
import { azureDevOps } from './azure-devops.ts';
import { bitbucket } from './bitbucket.ts';
import { bitbucketServer } from './bitbucket-server.ts';
import { gitea } from './gitea.ts';
import { github } from './github.ts';
import { gitlab } from './gitlab.ts';
import { gogs } from './gogs.ts';

export const FORGES: Record<ForgeKind, Forge> = {
  github,
  gitlab,
  gitea,
  gogs,
  bitbucket,
  'bitbucket-server': bitbucketServer,
  'azure-devops': azureDevOps,
};
