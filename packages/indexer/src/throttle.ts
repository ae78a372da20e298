import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs, type Config } from '@freshet/core';

/** A bulk that takes longer keeps a push waiting behind it in the engine's write queue. */
const QUICK_MS = 200;
const SLOW_MS = 500;
const STRUGGLING_MS = 15_000;

const FIRST_SHARE = 1 / 4;
const SHARE_STEP = 1 / 16;
/** Mere slowness may be the network's, which smaller bulks would only make worse. */
const LEAST_SHARE_WHEN_SLOW = 1 / 8;
const LEAST_SHARE = 1 / 128;
const HOLD_BACKOFF = { firstMs: 100, maxMs: 3000 };

export interface BulkReport {
  documents: number;
  bytes: number;
  tookMs: number;
  /** The engine rejected writes that it had not seen before, or did not answer. */
  pushedBack: boolean;
  /** Nothing in the bulk got through. */
  stalled: boolean;
}

/** One lane's pace: it grows by steps while the engine is quick, and halves when it pushes back. */
export class Throttle {
  concurrency: number;
  /** No claim before this time. */
  holdUntil = 0;
  /** Of the largest bulk that the settings allow. */
  private share = FIRST_SHARE;
  private bytesPerDocument = 4096;
  private stalls = 0;
  private readonly settings: Config['flush'];

  constructor(settings: Config['flush']) {
    this.settings = settings;
    this.concurrency = Math.min(2, settings.maxConcurrency);
  }

  get bytes(): number {
    // Under a ceiling, small bulks keep the flow even.
    return Math.ceil(
      Math.min(this.settings.maxBulkBytes * this.share, (this.settings.maxBytesPerSecond ?? Infinity) / 4),
    );
  }

  /** About one bulk's worth, so that the end of a backfill is spread over all connections. */
  get documents(): number {
    return Math.ceil(Math.min(this.settings.maxBulkDocuments * this.share, this.bytes / this.bytesPerDocument));
  }

  observe({ documents, bytes, tookMs, pushedBack, stalled }: BulkReport, now: number): void {
    const wasFull = documents >= this.documents / 2 || bytes >= this.bytes / 2;
    this.bytesPerDocument += (bytes / documents - this.bytesPerDocument) / 4;
    this.stalls = stalled ? this.stalls + 1 : 0;
    this.holdUntil = stalled ? now + backoffMs(HOLD_BACKOFF, this.stalls) : 0;
    if (pushedBack || tookMs > STRUGGLING_MS) {
      this.share = Math.max(LEAST_SHARE, this.share / 2);
      this.concurrency = Math.ceil(this.concurrency / 2);
    } else if (stalled || !wasFull) {
      // It says nothing about how much the engine can take.
    } else if (tookMs < QUICK_MS || this.share < LEAST_SHARE_WHEN_SLOW) {
      this.share = Math.min(1, this.share + SHARE_STEP);
      this.concurrency = Math.min(this.settings.maxConcurrency, this.concurrency + 1);
    } else if (tookMs > SLOW_MS) {
      this.share = Math.max(LEAST_SHARE_WHEN_SLOW, this.share - SHARE_STEP);
    }
  }
}

/** The longest that other work gives way at a stretch. It earns the time back at the same rate. */
const MAX_CREDIT_MS = 3000;
const ASK_EVERY_MS = 10;

type Follower = 'backfill' | 'embedding';

/**
 * Tells other work to give way from the start of a push's sync to the end of its write, so that the push finds the
 * cores free and the engine's write queue drained. However many pushes come, that is at most half of the time.
 */
export class RightOfWay {
  private pushes = 0;
  private readonly followers = new Map<Follower, { creditMs: number; isGiven: boolean; askedAt: number }>();

  async during<T>(push: () => Promise<T>): Promise<T> {
    this.pushes += 1;
    try {
      return await push();
    } finally {
      this.pushes -= 1;
    }
  }

  /** A follower asks before each piece of its work, and the answer holds until it asks again. */
  mustGiveWay(now: number, follower: Follower = 'backfill'): boolean {
    const last = this.followers.get(follower) ?? { creditMs: MAX_CREDIT_MS, isGiven: false, askedAt: now };
    const elapsed = Math.max(0, now - last.askedAt);
    const creditMs = Math.min(MAX_CREDIT_MS, last.creditMs + (last.isGiven ? -elapsed : elapsed));
    const isGiven = this.pushes > 0 && creditMs > 0;
    this.followers.set(follower, { creditMs, isGiven, askedAt: now });
    return isGiven;
  }

  async giveWay(follower: Follower): Promise<void> {
    while (this.mustGiveWay(Date.now(), follower)) await sleep(ASK_EVERY_MS);
  }
}
