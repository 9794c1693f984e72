import type { RetryPolicy } from '../runtime/retry-policy.js';
import { check } from '../util/check.js';
import { Spec } from './spec.js';

/** When and how often to try again. An error with `retryable: false` is not retried, and one with `retryAfter` is waited for. */
export class RetrySpec<S extends RetryPolicy = RetryPolicy> extends Spec<S> {
  /** How many tries in all, the first included. The default is 3. */
  maxAttempts(maxAttempts: number): this {
    return this.withPolicy({ maxAttempts: check.count('maxAttempts', maxAttempts) });
  }

  /** Waits `initialDelay` milliseconds, and `multiplier` times longer each time up to `maxDelay`. The default is 100, 2, 30,000. */
  backOff(initialDelay: number, multiplier = 2, maxDelay = Math.max(initialDelay, 30_000)): this {
    if (!(multiplier >= 1)) throw new RangeError(`multiplier must be 1 or more, but got ${multiplier}.`);
    return this.withPolicy({
      initialDelay: check.duration('initialDelay', initialDelay),
      multiplier,
      maxDelay: check.duration('maxDelay', maxDelay),
    });
  }

  /** Shortens each wait by a random share of up to `fraction`, from 0 to 1, so that many senders do not try in step. */
  jitter(fraction: number): this {
    if (!(fraction >= 0 && fraction <= 1)) throw new RangeError(`jitter must be from 0 to 1, but got ${fraction}.`);
    return this.withPolicy({ jitter: fraction });
  }

  /** Tries again only after the errors that this accepts. An advice shows it what was thrown, a source the `MessagingError`. */
  retryIf(test: (error: unknown) => boolean): this {
    return this.withPolicy({ retryIf: check.callback('retryIf', test) });
  }

  private withPolicy(changes: Partial<RetryPolicy>): this {
    return this.with(changes as Partial<S>);
  }
}
