import { z } from 'zod';
import { id, lenient, maybeText } from '../fields.ts';
import type { HookOutcome } from '../forge.ts';
import { type Api, anyAnswer } from './api.ts';

const hooks = z.array(z.object({ id, url: maybeText, config: lenient(z.object({ url: maybeText })) }));

/** The ids of the hooks under `route` that deliver to `url`. */
export async function hooksTo(api: Api, route: string, url: string): Promise<string[]> {
  const all = await api.list(route, hooks);
  return all.filter((hook) => (hook.config?.url ?? hook.url) === url).map((hook) => hook.id);
}

export interface HookRequest {
  route: string;
  url: string;
  body: object;
}

export async function createOrEditHook(
  api: Api,
  editWith: 'PUT' | 'PATCH',
  { route, url, body }: HookRequest,
): Promise<HookOutcome> {
  const [existing] = await hooksTo(api, route, url);
  await api.send(existing ? editWith : 'POST', existing ? `${route}/${existing}` : route, body, anyAnswer);
  return existing ? 'updated' : 'created';
}

/** For forges whose API cannot change a hook's secret. The new hook comes first, so that no event falls between. */
export async function createOrReplaceHook(api: Api, { route, url, body }: HookRequest): Promise<HookOutcome> {
  const existing = await hooksTo(api, route, url);
  await api.send('POST', route, body, anyAnswer);
  for (const old of existing) await api.send('DELETE', `${route}/${old}`, undefined, anyAnswer);
  return existing.length > 0 ? 'updated' : 'created';
}
