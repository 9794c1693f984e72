import { RetrySpec } from '../dsl/retry-spec.js';
import type { Advice, Invocation } from '../endpoint/advice.js';
import { Attributed, failureOf } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import { messageOf } from '../message/message.js';
import { nextDelay, type RetryPolicy } from '../runtime/retry-policy.js';
import { attempt, type Awaitable } from '../util/awaitable.js';
import { check } from '../util/check.js';

type Recovery<P = unknown> = (error: unknown, payload: P, headers: MessageHeaders) => unknown;

/** Calls a step's function again when it fails. */
export class RetryAdvice<P = unknown>
  extends RetrySpec<RetryPolicy & { readonly recover?: Recovery }>
  implements Advice<P>
{
  /** Gives the step's result once the tries are used up, where by default the last error fails the message. */
  recover(recovery: Recovery<P>): this {
    return this.with({ recover: check.callback('recover', recovery) as Recovery });
  }

  /** Runs the invocation. */
  invoke(invocation: Invocation<P>): Awaitable<unknown> {
    return attempt(
      invocation.proceed,
      (result) => result,
      (error) => this.tryAgain(invocation, error),
    );
  }

  private async tryAgain({ host, payload, headers, proceed }: Invocation, first: unknown): Promise<unknown> {
    const { recover } = this.settings;
    for (let failures = 1, thrown = first; ; failures++) {
      // A sub-flow's failure comes already attributed to the step in it.
      const error = thrown instanceof Attributed ? (thrown.failure.cause ?? thrown.failure) : thrown;
      const failure = failureOf(thrown, host.id, [messageOf(payload, headers)]);
      if (failure.code === 'STOPPED') throw thrown;
      const delay = nextDelay(this.settings, failures, failure.retryable ? error : failure);
      if (delay === undefined && recover === undefined) throw thrown;
      if (delay === undefined) return recover!(error, payload, headers);
      host.emit('failure', { error: failure, outcome: 'retried' });
      await host.sleep(delay);
      try {
        return await proceed();
      } catch (next) {
        thrown = next;
      }
    }
  }
}
