import { z } from 'zod';
import type { Api } from '../api/api.ts';
import { id, maybeText } from '../fields.ts';
import type { ForgeRepository } from '../lifecycle/record.ts';
import { among, hasClosedWiki, type SignInDialect } from './dialect.ts';
import type { Rights } from './provider.ts';

const GUEST = 10;
const REPORTER = 20;

const user = z.object({ id, username: z.string(), name: maybeText });
const project = z.object({
  id,
  visibility: maybeText,
  repository_access_level: maybeText,
  wiki_access_level: maybeText,
});
type Project = z.output<typeof project>;

/**
 * After GitLab's `ProjectFeature`. Code takes a reporter in a private project, and a guest in any other. A wiki takes a
 * guest. In an internal project, a feature that is not kept for members is open to everyone who sees the project.
 */
async function rights(api: Api, repositories: ForgeRepository[]): Promise<Rights> {
  // A project's own `permissions` leave out what comes through a shared group. The filter does not.
  const list = (filter: string): Promise<Project[]> =>
    api.list(`/projects?${filter}&per_page=100&pagination=keyset&order_by=id&sort=asc`, z.array(project));
  const asGuest = await list(`membership=true&min_access_level=${GUEST}`);
  const asReporter = asGuest.length > 0 ? await list(`membership=true&min_access_level=${REPORTER}&simple=true`) : [];
  const reporterIds = new Set(asReporter.map((one) => one.id));
  const withCode = asGuest.filter(
    (one) =>
      one.repository_access_level !== 'disabled' &&
      (reporterIds.has(one.id) || one.visibility === 'internal' || one.visibility === 'public'),
  );
  const withWiki = asGuest.filter((one) => one.wiki_access_level !== 'disabled');

  const internal = repositories.filter(({ source }) => source.declared === 'internal');
  const open = internal.length > 0 ? among(internal, await list('visibility=internal&simple=true')) : [];
  const wikis = [...among(repositories, withWiki), ...open.filter(({ source }) => source.wiki === 'on')];
  return { code: [...among(repositories, withCode), ...open], wikis: wikis.filter(hasClosedWiki) };
}

export const gitlab: SignInDialect = {
  authorizePath: '/oauth/authorize',
  tokenPath: '/oauth/token',
  scopes: ['read_api'],
  renewsWithRedirectUri: true,
  async user(api) {
    const { id: subject, username: login, name = login } = await api.get('/user', user);
    return { subject, login, name };
  },
  async groups(api) {
    const page = z.array(z.object({ full_path: z.string() }));
    return (await api.list(`/groups?min_access_level=${GUEST}&per_page=100`, page)).map((group) => group.full_path);
  },
  rights,
};
