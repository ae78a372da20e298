export * from './api/api.ts';
export * from './api/api-error.ts';
export * from './api/transport.ts';
export * from './forge.ts';
export * from './forges/index.ts';
export * from './links.ts';
export { type Delivery, MAX_DELIVERY_BYTES } from './webhooks/delivery.ts';
export * from './webhooks/receive.ts';
