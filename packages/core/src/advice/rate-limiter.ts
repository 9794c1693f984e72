import { Spec } from '../dsl/spec.js';
import type { Advice, Invocation } from '../endpoint/advice.js';
import { Fault } from '../message/errors.js';
import type { Awaitable } from '../util/awaitable.js';
import { check } from '../util/check.js';
import { Deque } from '../util/deque.js';

interface Limit {
  readonly limit: number;
  readonly period: number;
  readonly maxWait: number;
}

/** Spaces calls out so that no period has more than the limit. The steps that share one instance share its permits. */
export class RateLimiterAdvice extends Spec<Limit> implements Advice {
  /** When the latest calls began or will begin, up to the limit. */
  private readonly starts = new Deque<number>();

  /** Fails a message that would wait longer than this many milliseconds. By default it waits its turn. */
  maxWait(maxWait: number): RateLimiterAdvice {
    return new RateLimiterAdvice({ ...this.settings, maxWait: check.duration('maxWait', maxWait) });
  }

  /** Runs the invocation. */
  invoke({ host, proceed }: Invocation): Awaitable<unknown> {
    const { limit, period, maxWait } = this.settings;
    const { starts } = this;
    const now = host.now();
    const wait = starts.size < limit ? 0 : Math.max(starts.peek()! + period - now, 0);
    if (wait > maxWait)
      throw new Fault(
        'RATE_LIMITED',
        `is over its limit of ${limit} calls in ${period} ms. Raise the limit or maxWait.`,
      );
    if (starts.size >= limit) starts.shift();
    starts.push(now + wait);
    return wait === 0 ? proceed() : host.sleep(wait).then(proceed);
  }
}
