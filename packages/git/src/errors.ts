export type RemoteErrorKind = 'unreachable' | 'refused' | 'not-found' | 'too-large';

/** The remote did not give its branches. The message is for the user, and holds no secret. */
export class RemoteError extends Error {
  readonly kind: RemoteErrorKind;

  constructor(kind: RemoteErrorKind, message: string) {
    super(message);
    this.name = 'RemoteError';
    this.kind = kind;
  }
}

/** The mirror could not answer. Fetch, and try again. */
export class MirrorError extends Error {
  /** The mirror lacks an object that was asked for. When that is still so after a fetch, the remote lacks it too. */
  readonly missing: boolean;

  constructor(message: string, { missing = false, ...options }: ErrorOptions & { missing?: boolean } = {}) {
    super(message, options);
    this.name = 'MirrorError';
    this.missing = missing;
  }
}
