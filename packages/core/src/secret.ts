import { hash, timingSafeEqual } from 'node:crypto';

/** Compares in a time that tells nothing of either value, not even its length. */
export function secretsEqual(given: string, expected: string): boolean {
  return timingSafeEqual(sha256(given), sha256(expected));
}

export function sha256(text: string): Buffer {
  return hash('sha256', text, 'buffer');
}
