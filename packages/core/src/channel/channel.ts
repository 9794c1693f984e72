import type { MessageHeaders } from '../message/headers.js';
import type { Message } from '../message/message.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';
import { Link, UNWIRED } from '../runtime/link.js';
import { GraphNode, type NodeGauges } from '../runtime/node.js';
import { observed } from '../runtime/observer.js';
import type { PollerDefinition } from '../runtime/poll-loop.js';
import { guarded } from '../runtime/stack-guard.js';
import type { Awaitable } from '../util/awaitable.js';
import type { ChannelOptions } from './definition.js';
import { intercepted } from './interception.js';

/** A step's place among a channel's readers. */
export class Subscription extends Link {
  /** Counts from 1 in order of subscribing, and stays the same when others leave. */
  position = 0;
  /** Set while the step is stopped. */
  paused = false;
  poller: PollerDefinition | undefined = undefined;

  constructor(readonly channel: Channel) {
    super();
  }
}

/** What makes one kind of channel differ from another. The optional methods are those of a `GraphNode`. */
export interface Dispatcher extends Stage {
  readonly held?: number;
  gauges?(): NodeGauges;
  open?(): Awaitable<void>;
  start?(): Awaitable<void>;
  stop?(): Awaitable<void>;
  abandon?(): void;
  close?(): Awaitable<void>;
  subscribersChanged?(): Awaitable<void>;
  /** Takes the next message for `context.receive`. */
  receive?(timeout: number): Promise<Message | undefined>;
}

/** A named point in the graph. Its kind is settled once every flow has had its say, by giving it a dispatcher. */
export class Channel extends GraphNode implements Stage {
  options: ChannelOptions = {};
  dispatcher: Dispatcher = UNWIRED;
  /** The subscriptions that are not paused. Replaced on each change, so that a dispatch in progress is unaffected. */
  subscribers: readonly Subscription[] = [];
  readonly subscriptions = new Set<Subscription>();
  /** Set while it drains with a flow that is being undeployed. Only that flow still sends to it. */
  leaving = false;
  private entry = UNWIRED;
  private everSubscribed = 0;

  configure(type: string, options: ChannelOptions, dispatch: (channel: Channel) => Dispatcher): void {
    this.info = { ...this.info, type };
    this.options = options;
    this.dispatcher = dispatch(this);
    const { interceptors = [] } = options;
    this.entry = interceptors.length === 0 ? this.dispatcher : intercepted(this, interceptors, this.dispatcher);
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    return guarded(this.entry, payload, headers, receipt);
  }

  subscribe(subscription: Subscription): Awaitable<void> {
    subscription.position = ++this.everSubscribed;
    this.subscriptions.add(subscription);
    return this.refresh();
  }

  unsubscribe(subscription: Subscription): Awaitable<void> {
    this.subscriptions.delete(subscription);
    return this.refresh();
  }

  refresh(): Awaitable<void> {
    this.subscribers = [...this.subscriptions].filter((subscription) => !subscription.paused);
    return this.dispatcher.subscribersChanged?.();
  }

  override get held(): number {
    return this.dispatcher.held ?? 0;
  }

  override gauges(): NodeGauges {
    return this.dispatcher.gauges?.() ?? {};
  }

  override open(): Awaitable<void> {
    this.entry = observed(this.entry, this.observers);
    return this.dispatcher.open?.();
  }

  override start(): Awaitable<void> {
    return this.dispatcher.start?.();
  }

  override stop(): Awaitable<void> {
    return this.dispatcher.stop?.();
  }

  override abandon(): void {
    super.abandon();
    this.dispatcher.abandon?.();
  }

  override async close(): Promise<void> {
    await this.dispatcher.close?.();
    await super.close();
  }
}
