import { attempt, type Awaitable } from '../util/awaitable.js';
import type { Clock } from './clock.js';
import type { Scheduler, Timer } from './scheduler.js';

/** How to keep a lease. */
export interface LeaseOptions {
  /** How long the lease lasts after each renewal, in milliseconds. */
  readonly leaseTime: number;
  /** Extends the lease, and says whether it was still ours. */
  renew(): Awaitable<boolean>;
  /** Called once, if a renewal is refused or none succeeds in time. */
  onLost?(): void;
}

/** A lease that is being renewed. */
export interface Lease {
  /** Stops renewing. */
  end(): void;
}

const ENDLESS: Lease = { end() {} };

/** Renews three times a lease, so that one slow or failed renewal does not lose it. */
export function keepLease({ scheduler, clock }: { scheduler: Scheduler; clock: Clock }, options: LeaseOptions): Lease {
  const { leaseTime } = options;
  if (leaseTime === Infinity) return ENDLESS;
  let timer: Timer | undefined;
  let validUntil = clock.now() + leaseTime;
  let renewing = false;

  const end = (): void => {
    scheduler.cancel(timer);
    timer = undefined;
  };
  const lose = (): void => {
    if (timer === undefined) return;
    end();
    options.onLost?.();
  };
  const tick = (): void => {
    const now = clock.now();
    if (now >= validUntil) return lose();
    timer = scheduler.after(Math.min(leaseTime / 3, validUntil - now), tick);
    if (renewing) return;
    renewing = true;
    const onAnswer = (kept: boolean): void => {
      renewing = false;
      if (kept) validUntil = now + leaseTime;
      else lose();
    };
    const onError = (): void => {
      renewing = false;
    };
    void attempt(() => options.renew(), onAnswer, onError);
  };
  timer = scheduler.after(leaseTime / 3, tick);
  return { end };
}
