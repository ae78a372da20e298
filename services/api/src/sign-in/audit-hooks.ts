import type { FastifyRequest } from 'fastify';
import type { App } from '../deps.ts';
import { detailsOf } from './audit-details.ts';
import type { Happening } from './audit-log.ts';
import type { SignIn } from './context.ts';
import { isReading } from './cross-site.ts';

const READS = new Set(['/api/search', '/api/file', '/api/tree', '/api/similar', '/search-documents']);
/** Content arrives here by the thousand, as it does through webhooks. */
const CONTENT = '/index-documents';

/** Records every request that can change something, so that a new route cannot be forgotten. */
export function auditRequests(app: App, signIn: SignIn): void {
  const { config, audit } = signIn;
  const targets = new WeakMap<FastifyRequest, string | undefined>();

  function logOf(request: FastifyRequest): 'changes' | 'reads' | undefined {
    const { url, config: route } = request.routeOptions;
    if (url === undefined || url === CONTENT || route.audit === false) return undefined;
    if (READS.has(url)) return config.access.audit.reads ? 'reads' : undefined;
    return isReading(request) ? undefined : 'changes';
  }

  // An id alone says little once its thing is gone.
  app.addHook('preHandler', async (request) => {
    const { id } = request.params as { id?: string };
    if (id !== undefined && logOf(request) === 'changes') targets.set(request, await nameOf(signIn, id));
  });

  // Before the answer leaves, so that whoever has the answer finds the record.
  app.addHook('onSend', async (request, { statusCode }, payload) => {
    const log = logOf(request);
    if (!log) return;
    const through = request.visitor.personalToken?.id;
    const known = { target: targets.get(request), created: createdId(statusCode, payload), through };
    const details = {
      ...detailsOf(request.query, request.body),
      ...detailsOf(request.params, known),
      status: String(statusCode),
    };
    const action = `${request.method} ${request.routeOptions.url}`;
    await audit.record(request, { action, outcome: outcomeOf(statusCode), details }, log);
  });
}

export function outcomeOf(status: number): Happening['outcome'] {
  return status < 400 ? 'done' : status < 500 ? 'refused' : 'failed';
}

async function nameOf({ registry, people }: SignIn, id: string): Promise<string | undefined> {
  return ((await registry.view()).byId(id) ?? (await registry.tokens.checkId(id)) ?? (await people.get(id)))?.name;
}

function createdId(status: number, payload: unknown): unknown {
  return status === 201 && typeof payload === 'string' && payload.startsWith('{') ? JSON.parse(payload).id : undefined;
}
