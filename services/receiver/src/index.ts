import type { Delivery } from '@freshet/bookkeeping';
import { MAX_NAME_LENGTH } from '@freshet/core';
import { Counter } from '@freshet/telemetry';
import type { FastifyInstance } from 'fastify';
import type { ReceiverDeps } from './deps.ts';
import { forgeWebhookRoutes } from './forges/index.ts';
import { gitWebhookRoute } from './git-webhook.ts';

export type { ReceiverDeps };

export function registerReceiver(app: FastifyInstance, deps: ReceiverDeps): void {
  // A signature covers the bytes as they were sent, so every body stays a buffer.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
  const routeDeps = { ...deps, record: createRecorder(deps) };
  gitWebhookRoute(app, routeDeps);
  forgeWebhookRoutes(app, routeDeps);
}

function createRecorder({ bookkeeping, metrics, log }: ReceiverDeps): (delivery: Delivery) => void {
  const total = new Counter({
    name: 'freshet_webhooks_total',
    help: 'Deliveries, by what became of them',
    labelNames: ['connection', 'outcome'],
    registers: [metrics],
  });
  total.inc({ connection: 'git', outcome: 'accepted' }, 0);
  return (given) => {
    const cut = (text: string | undefined): string | undefined => text?.slice(0, MAX_NAME_LENGTH);
    const delivery = {
      ...given,
      event: given.event.slice(0, 100),
      repository: cut(given.repository),
      detail: cut(given.detail),
    };
    const { id, at: _at, ...fields } = delivery;
    total.inc({ connection: delivery.connection, outcome: delivery.outcome });
    bookkeeping.deliveries.record(delivery);
    bookkeeping.totals.add('deliveries');
    log.info({ correlationId: id, ...fields }, 'delivery');
  };
}
