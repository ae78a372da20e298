import { createHmac } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hmacWith } from './hmac.ts';

test("agrees with Node's HMAC, for secrets on both sides of a block's length and for one message after another", () => {
  const ascii = fc.integer({ min: 1, max: 130 }).chain((length) => fc.string({ minLength: length, maxLength: length }));
  const secrets = fc.oneof(ascii, fc.string({ unit: 'binary', minLength: 1, size: 'medium' }));
  const agrees = (secret, messages) => {
    const sign = hmacWith(secret);
    for (const message of messages)
      expect(sign(Buffer.from(message))).toBe(createHmac('sha256', secret).update(message).digest('hex'));
  };
  const examples = [63, 64, 65].map((length) => ['k'.repeat(length), [new Uint8Array(3)]]);
  fc.assert(fc.property(secrets, fc.array(fc.uint8Array({ size: 'medium' })), agrees), { seed: 1, examples });
});
