import type { MessageSource, SourceHost, Synchronization } from '../endpoint/source/contract.js';
import type { MessageHeaders } from '../message/headers.js';
import { DEFAULT_RETRY } from '../runtime/retry-policy.js';
import type { Awaitable } from '../util/awaitable.js';
import { check } from '../util/check.js';
import { EndpointSpec } from './endpoint-spec.js';
import { channelOf } from './references.js';
import { RetrySpec } from './retry-spec.js';
import { Spec } from './spec.js';
import type { ChannelRef, Configurer } from './types.js';

/** Hears of a message's settlement. `attachment` is whatever its source provides, such as a session. */
export type CommitListener<P> = ChannelRef<P> | ((payload: P, headers: MessageHeaders, attachment: unknown) => unknown);

/** The options that every source has. */
export class SourceSpec<P, S extends object = object> extends EndpointSpec<S> {
  /** How many messages to run at once, up to their hand-off. The default is 1, which keeps their order. */
  concurrency(concurrency: number): this {
    return this.withEndpoint({ concurrency: check.count('concurrency', concurrency) });
  }

  /** The source pauses while this many of its messages have not settled. The default is 10,000. */
  maxUnsettled(count: number): this {
    return this.withEndpoint({ maxUnsettled: check.count('maxUnsettled', count) });
  }

  /** How a failed message is tried again. The default is 3 tries for a source that can redeliver, else 1. */
  retry(configure: Configurer<RetrySpec>): this {
    return this.withEndpoint({
      retry: Spec.settingsOf(Spec.configure(new RetrySpec(this.endpoint.retry ?? DEFAULT_RETRY), configure)),
    });
  }

  /** Runs when a message has succeeded, before it is acknowledged. A failure here fails the message. */
  beforeCommit(listener: CommitListener<P>): this {
    return this.listen('beforeCommit', listener);
  }

  /** Runs after a message has been acknowledged. */
  afterCommit(listener: CommitListener<P>): this {
    return this.listen('afterCommit', listener);
  }

  /** Runs after a message has failed for good, or was left unacknowledged by a stop. */
  afterRollback(listener: CommitListener<P>): this {
    return this.listen('afterRollback', listener);
  }

  private listen(moment: 'beforeCommit' | 'afterCommit' | 'afterRollback', listener: unknown): this {
    const added = typeof listener === 'function' ? (listener as Synchronization) : channelOf(moment, listener);
    return this.withEndpoint({ [moment]: [...(this.endpoint[moment] ?? []), added] });
  }
}

/** The base of an inbound adapter or gateway whose payloads have type `P`. */
export abstract class InboundSpec<P, S extends object = object> extends SourceSpec<P, S> {
  /** Exists only in the type. */
  declare readonly '~emits': P;
  /** Names the kind of source in ids and the graph, such as `'kafka:inbound'`. */
  abstract readonly type: string;

  /** Called by the context as it starts. Connect here, so that a server that is down fails the start. */
  abstract open(host: SourceHost<P>): Awaitable<MessageSource<P>>;
}
