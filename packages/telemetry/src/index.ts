export { Counter, Gauge, Histogram } from 'prom-client';
export * from './log.ts';
export * from './metrics.ts';
export * from './repeat.ts';
