export { hasClosedWiki } from './dialect.ts';
export * from './provider.ts';
export * from './providers.ts';
export type { Seal } from './seal.ts';
