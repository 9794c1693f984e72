import { Spec } from '../dsl/spec.js';
import type { Configurer } from '../dsl/types.js';
import type { Advice } from '../endpoint/advice.js';
import type { IdempotencyOptions } from '../endpoint/idempotent-receiver.js';
import { Fault } from '../message/errors.js';
import type { MessageFunction } from '../message/message.js';
import { DEFAULT_RETRY } from '../runtime/retry-policy.js';
import { isThenable } from '../util/awaitable.js';
import { check } from '../util/check.js';
import { CircuitBreakerAdvice } from './circuit-breaker.js';
import { IdempotentReceiverAdvice } from './idempotent-receiver.js';
import { RateLimiterAdvice } from './rate-limiter.js';
import { RetryAdvice } from './retry.js';

const DAY = 86_400_000;

/** Ready-made advice, for `e => e.advice(...)`. */
export const Advices = {
  /** Calls the step's function again when it fails: 3 tries, 100 ms apart and then doubling, unless configured. */
  retry: <P = unknown>(configure?: Configurer<RetryAdvice<P>>): RetryAdvice<P> =>
    Spec.configure(new RetryAdvice<P>(DEFAULT_RETRY), configure),

  /** Fails fast, with the code `'CIRCUIT_OPEN'`, while the step's function keeps failing. */
  circuitBreaker: (configure?: Configurer<CircuitBreakerAdvice>): CircuitBreakerAdvice =>
    Spec.configure(new CircuitBreakerAdvice({ threshold: 5, halfOpenAfter: 1000 }), configure),

  /** Lets at most `limit` calls begin in any `period` milliseconds. The others wait. */
  rateLimiter: (limit: number, period = 1000): RateLimiterAdvice =>
    new RateLimiterAdvice({
      limit: check.count('limit', limit),
      period: check.duration('period', period),
      maxWait: Infinity,
    }),

  /** Fails a call, with the code `'TIMEOUT'`, after this many milliseconds. The call itself cannot be cancelled. */
  timeout(timeout: number): Advice {
    check.duration('timeout', timeout);
    return {
      invoke({ host, proceed }) {
        const result = proceed();
        if (!isThenable(result)) return result;
        const finished = new AbortController();
        return new Promise((resolve, reject) => {
          void Promise.resolve(result)
            .then(resolve, reject)
            .finally(() => finished.abort());
          const expire = (): void =>
            reject(
              new Fault('TIMEOUT', `took longer than ${timeout} ms. Raise the timeout, or look at what it waits for.`),
            );
          host.sleep(timeout, finished.signal).then(() => finished.signal.aborted || expire(), reject);
        });
      },
    };
  },

  /** Keeps from the step any message whose key is done, and holds one off while its key is under way. The default key is the id. */
  idempotentReceiver: <P = unknown>(
    key: MessageFunction<P, unknown> = (_payload, headers) => headers.id,
    configure?: Configurer<IdempotentReceiverAdvice<P>>,
  ): IdempotentReceiverAdvice<P> =>
    Spec.configure(
      new IdempotentReceiverAdvice<P>({
        key: check.callback('key', key) as IdempotencyOptions['key'],
        timeToLive: DAY,
        leaseTime: 30_000,
      }),
      configure,
    ),
};
