import { failureOf, stoppedFault, type MessagingError } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import { GenericMessage, type Message } from '../message/message.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';
import type { Awaitable } from '../util/awaitable.js';
import type { Activity } from './activity.js';
import { Host } from './host.js';
import type { NodeObserver } from './observer.js';
import type { Runtime } from './runtime.js';

/** Who a node is. */
export interface NodeInfo {
  /** A step's id or a channel's name. */
  readonly id: string;
  /** Its role in the graph. */
  readonly kind: 'source' | 'endpoint' | 'channel';
  /** The pattern, adapter or kind of channel, such as `'aggregate'` or `'queue'`. */
  readonly type: string;
  /** The flow that defines it. Channels belong to none. */
  readonly flow?: string;
}

/** What a node holds at the moment. */
export interface NodeGauges {
  /** Messages in a queue. */
  readonly depth?: number;
  /** How many messages a queue can hold. */
  readonly capacity?: number;
  /** Groups that wait for more members, or for their output to settle. */
  readonly openGroups?: number;
  /** The groups that have waited longest. `age` is in milliseconds. */
  readonly oldestGroups?: readonly { readonly key: string; readonly size: number; readonly age: number }[];
  /** Messages that wait for their delay to pass. */
  readonly delayed?: number;
  /** Messages that a source has taken in and that have not settled. */
  readonly unsettled?: number;
}

/**
 * A source, endpoint or channel of the running graph.
 *
 * The context calls `open`, then `start`; and on the way down `stop`, `flush` while it drains, `abandon`, `close`.
 */
export abstract class GraphNode {
  readonly id: string;
  received = 0;
  sent = 0;
  failed = 0;
  /** How many failures it has sent to its own error channel. */
  diverted = 0;
  abandoned = false;
  /** Whether a step may be waiting for a reply that must pass here, so that a drain cannot do without it. */
  awaited = false;
  /** Whether `flush` or `endInput` means anything to it. */
  readonly awaitsEndOfInput: boolean = false;
  errorChannel: Stage | undefined = undefined;
  observers: readonly NodeObserver[] = [];
  /** The activity of the flow that this node belongs to. */
  activity: Activity;
  private ownHost: Host | undefined = undefined;

  constructor(
    public info: NodeInfo,
    readonly runtime: Runtime,
  ) {
    this.id = info.id;
    this.activity = runtime.activity;
  }

  /** What this node's adapter or store may use. */
  get host(): Host {
    return (this.ownHost ??= new Host(this.id, this.runtime));
  }

  /** How many messages wait here in memory. */
  get held(): number {
    return 0;
  }

  gauges(): NodeGauges {
    return {};
  }

  /** Connects to whatever the node needs. */
  open(): Awaitable<void> {}

  /** Begins to take work of its own accord. */
  start(): Awaitable<void> {}

  /** Takes no more work of its own accord. Messages that are under way still pass. */
  stop(): Awaitable<void> {}

  get canFlush(): boolean {
    return false;
  }

  /** Sends on what it was saving up, and says whether there was anything. */
  flush(): boolean {
    return false;
  }

  /** Learns that no more input will come, and says whether that set off any work. */
  endInput(): boolean {
    return false;
  }

  /** Gives up what it holds in memory, leaving it unacknowledged. */
  abandon(): void {
    this.abandoned = true;
  }

  /** The failure of the messages that `abandon` gives up. */
  abandonment(): MessagingError {
    return failureOf(stoppedFault(), this.id, []);
  }

  close(): Awaitable<void> {
    return this.ownHost?.close();
  }

  /** Sends whatever was thrown down the error route. */
  fail(thrown: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    return this.failAll(thrown, [new GenericMessage(payload, headers)], headers, receipt);
  }

  failAll(thrown: unknown, messages: readonly Message[], headers: MessageHeaders, receipt: Receipt): Handoff {
    const error = this.failure(thrown, messages);
    receipt.endedAt(this.id, true);
    if (this.errorChannel !== undefined && error.code !== 'STOPPED') this.diverted++;
    return this.runtime.failures.route(error, headers, receipt, this.errorChannel);
  }

  /** Counts a failure, and attributes it to this node. */
  failure(thrown: unknown, messages: readonly Message[]): MessagingError {
    this.failed++;
    const error = failureOf(thrown, this.id, messages);
    for (const observer of this.observers) observer.failed?.(error);
    return error;
  }
}
