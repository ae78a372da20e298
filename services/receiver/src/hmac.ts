import { hash } from 'node:crypto';

const BLOCK_BYTES = 64;
const DIGEST_BYTES = 32;

/**
 * HMAC-SHA-256 (RFC 2104) in hex. `createHmac` has OpenSSL look the algorithm up at each call, which is a tenth of a
 * small delivery's cost, and `hash` does not.
 */
export function hmacWith(secret: string): (message: Buffer) => string {
  const bytes = Buffer.from(secret);
  const key = bytes.length > BLOCK_BYTES ? hash('sha256', bytes, 'buffer') : bytes;
  const padded = (length: number, mask: number): Uint8Array => Buffer.concat([key], length).map((byte) => byte ^ mask);
  const inner = padded(BLOCK_BYTES, 0x36);
  const outer = padded(BLOCK_BYTES + DIGEST_BYTES, 0x5c) as Buffer;
  return (message) => {
    outer.write(hash('sha256', Buffer.concat([inner, message])), BLOCK_BYTES, 'hex');
    return hash('sha256', outer);
  };
}
