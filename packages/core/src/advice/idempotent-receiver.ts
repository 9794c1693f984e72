import { channelOf } from '../dsl/references.js';
import { Spec } from '../dsl/spec.js';
import type { ChannelRef } from '../dsl/types.js';
import type { Advice, Invocation } from '../endpoint/advice.js';
import type { IdempotencyOptions } from '../endpoint/idempotent-receiver.js';
import type { MetadataStore } from '../store/metadata-store.js';
import type { Awaitable } from '../util/awaitable.js';
import { check } from '../util/check.js';

/** Keeps duplicates from a step. A key counts as done only when the step and everything after it have succeeded. */
export class IdempotentReceiverAdvice<P = unknown> extends Spec<IdempotencyOptions> implements Advice<P> {
  /** Keeps the keys in a store. With a durable one the step needs an `id`. */
  metadataStore(store: MetadataStore): this {
    check.callback('metadataStore must be a MetadataStore: its openMetadata', store?.openMetadata);
    return this.with({ metadataStore: store });
  }

  /** How many milliseconds a key is remembered. The default is 24 hours. */
  timeToLive(timeToLive: number): this {
    return this.with({ timeToLive: check.count('timeToLive', timeToLive) });
  }

  /** How many milliseconds a process that has died can hold off a duplicate. The default is 30,000. */
  leaseTime(leaseTime: number): this {
    return this.with({ leaseTime: check.count('leaseTime', leaseTime) });
  }

  /** Receives the duplicates, which by default are dropped. */
  discardChannel(channel: ChannelRef<P>): this {
    return this.with({ discardChannel: channelOf('discardChannel', channel) });
  }

  /** Fails a duplicate, after any discarding. */
  throwExceptionOnRejection(throwExceptionOnRejection = true): this {
    return this.with({ throwExceptionOnRejection });
  }

  /** Runs the invocation. The duplicates never get this far. */
  invoke(invocation: Invocation<P>): Awaitable<unknown> {
    return invocation.proceed();
  }

  /** @internal */
  get idempotency(): IdempotencyOptions {
    return this.settings;
  }
}
