export * from './definitions.ts';
export * from './identifiers.ts';
export * from './repeats.ts';
export * from './role.ts';
export * from './sent.ts';
export * from './sources.ts';
export * from './trigrams.ts';
