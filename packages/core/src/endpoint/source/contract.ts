import type { MessagingError } from '../../message/errors.js';
import type { HeaderValues, MessageHeaders } from '../../message/headers.js';
import type { HeldMessage } from '../../message/held-message.js';
import type { Message } from '../../message/message.js';
import type { AnyChannelRef } from '../../runtime/channel-ref.js';
import type { AdapterHost } from '../../runtime/host.js';
import type { PollerDefinition } from '../../runtime/poll-loop.js';
import type { RetryPolicy } from '../../runtime/retry-policy.js';
import type { Awaitable } from '../../util/awaitable.js';
import type { Many } from '../../util/chunks.js';
import type { EndpointOptions } from '../endpoint.js';

/** One record that a source has taken in. It ends with exactly one successful call: `ack`, `deadLetter` or `abandon`. */
export interface Delivery<P = unknown> {
  /** The payload, or a whole `Message`, whose id and headers are kept. With `decode`, the raw data for error flows. */
  readonly payload: unknown;
  /** Gives the payload or message. If it throws, the record fails as `'UNDECODABLE'` and is not tried again. */
  decode?(): Awaitable<P | Message<P>>;
  /** Headers to add. A `replyChannel` or `errorChannel` from outside is dropped. */
  readonly headers?: HeaderValues;
  /** Headers that only the source's error channel sees, such as the raw record. */
  readonly errorHeaders?: HeaderValues;
  /** The message's id, derived from the record's position so that a redelivery repeats it. */
  readonly id?: string;
  /** Deliveries of one lane, such as a partition, run one at a time. Those with none share the source's `concurrency`. */
  readonly lane?: string | number;
  /** Which try this is, from 1, if the server counts them. */
  readonly attempt?: number;
  /** Passed on to handlers as `origin.attachment`, and to commit callbacks. */
  readonly attachment?: unknown;
  /** Called when all work that came of the message is finished or durably stored. */
  ack?(): Awaitable<unknown>;
  /** Called when a try has failed, before the next one or the error channel, to undo what the try attached. */
  rollback?(): void;
  /** Moves the record to its dead-letter place and acknowledges it. If this throws, `abandon` is called. */
  deadLetter?(error: MessagingError): Awaitable<unknown>;
  /** The record stays unacknowledged: it failed for good, or the flow stopped, and then the code is `'STOPPED'`. */
  abandon?(error: MessagingError): Awaitable<unknown>;
  /** For a gateway: sends the flow's first result to the requester. `ack` waits for it, and its failure is the message's. */
  reply?(payload: unknown, headers: MessageHeaders): Awaitable<unknown>;
  /** How many milliseconds the requester waits for a reply that comes from beyond a store. The default is 30,000. */
  readonly replyTimeout?: number;
  /** @internal The message as a store that is not durable holds it, with its origin's receipt. */
  readonly held?: HeldMessage;
}

/** What the context offers to a source. */
export interface SourceHost<P = unknown> extends AdapterHost {
  /** How many messages the user wants handled at once. */
  readonly concurrency: number;
  /** How many messages may be unsettled before the source must pause. */
  readonly maxUnsettled: number;
  /** How many are. */
  readonly unsettled: number;
  /**
   * Takes a record in, always. It returns a promise, which never rejects, when the source should wait before the next
   * one of that lane: the lane is busy or too many messages are unsettled.
   */
  deliver(delivery: Delivery<P>): Promise<void> | undefined;
  /**
   * Runs a consumer loop, from `start`, and runs it again with back-off whenever it throws. The signal aborts when the
   * source stops, and stopping waits for the loop to return.
   */
  supervise(loop: (signal: AbortSignal) => Promise<void>): void;
  /** Polls a pollable source now, without waiting for its schedule. */
  wake(): void;
  /** Says that a finite source has given its last record. */
  end(): void;
}

/**
 * An opened source. It pushes records through `host.deliver` from `start` on, or has `receive` to be polled, or has
 * `values` to be read.
 */
export interface MessageSource<P = unknown> {
  /** Whether an unacknowledged record comes again. Such a source's failures are tried three times. */
  readonly redelivers?: boolean;
  /** Whether it will call `host.end()`, so that `idle()` and `run()` wait for that. */
  readonly finite?: boolean;
  /** Opens intake, and resolves once it is live. It may be called again after `stop`. */
  start?(): Awaitable<void>;
  /** Closes intake only: acknowledgements must still work. Close the rest with `host.onClose`. */
  stop?(): Awaitable<void>;
  /** Gives the next record, or nothing if there is none just now. A poll may call it several times. */
  receive?(beginsPoll: boolean): Awaitable<Delivery<P> | undefined>;
  /** For `receive`, when the user gives no poller: poll until there is nothing, then wait this many milliseconds. */
  readonly pollInterval?: number;
  /** Payloads or messages that need no acknowledgement, read only as fast as the flow takes them. */
  readonly values?: Many<P | Message<P>>;
}

/** A function or a channel that hears of a message's settlement. */
export type Synchronization =
  AnyChannelRef | ((payload: unknown, headers: MessageHeaders, attachment: unknown) => unknown);

export interface SourceOptions extends EndpointOptions {
  readonly concurrency?: number;
  readonly maxUnsettled?: number;
  readonly retry?: RetryPolicy;
  readonly beforeCommit?: readonly Synchronization[];
  readonly afterCommit?: readonly Synchronization[];
  readonly afterRollback?: readonly Synchronization[];
  /** The context's, for a pollable source that has no poller and no interval of its own. */
  readonly defaultPoller?: PollerDefinition;
  /** Whether its messages are the application's own, so that their reply and error channels are to be trusted. */
  readonly ownMessages?: boolean;
  /** Whether it is the reading half of a channel. */
  readonly readsChannel?: boolean;
}

export interface SourceDefinition {
  readonly type: string;
  open(host: SourceHost<never>): Awaitable<MessageSource>;
}
