import type { MessageHeaders } from '../message/headers.js';
import type { AdapterHost } from '../runtime/host.js';
import type { Awaitable } from '../util/awaitable.js';
import type { IdempotencyOptions } from './idempotent-receiver.js';

/** One call of a step's function, as an advice sees it. */
export interface Invocation<P = unknown> {
  /** The payload that the function will be given. */
  readonly payload: P;
  /** Its headers. */
  readonly headers: MessageHeaders;
  /** The step's id, the context's clock and its logger. */
  readonly host: AdapterHost;
  /** Calls the next advice, or the function itself. It may be called again, or not at all. It may throw or reject. */
  readonly proceed: () => Awaitable<unknown>;
}

/** Wraps a step's own function, and nothing downstream of it. */
export interface Advice<P = unknown> {
  /** Gives the step's result, usually that of `invocation.proceed()`. */
  invoke(invocation: Invocation<P>): Awaitable<unknown>;
  /** @internal Set by the one advice that stands in front of its step. */
  readonly idempotency?: IdempotencyOptions;
}

/** Calls `work` through the advice, the first one outermost. */
export function advised(
  advice: readonly Advice[],
  host: AdapterHost,
  payload: unknown,
  headers: MessageHeaders,
  work: () => unknown,
): unknown {
  const from = (index: number): unknown =>
    index === advice.length
      ? work()
      : advice[index]!.invoke({ payload, headers, host, proceed: () => from(index + 1) });
  return from(0);
}
