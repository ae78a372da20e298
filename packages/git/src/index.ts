export { decodeBlob } from './decode.ts';
export { MirrorError, RemoteError, type RemoteErrorKind } from './errors.ts';
export { hostOf } from './host-slots.ts';
export { languageOf } from './language.ts';
export type { Mirror } from './mirror.ts';
export { createMirrors, type Mirrors, type MirrorsOptions } from './mirrors.ts';
export type { Urgency } from './object-readers.ts';
export { gitVersion } from './version.ts';
