import { Fault, stoppedFault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import { HeldMessage } from '../message/held-message.js';
import { GenericMessage, type Message } from '../message/message.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';
import { Expectation } from '../runtime/activity.js';
import type { NodeGauges } from '../runtime/node.js';
import { PollLoop } from '../runtime/poll-loop.js';
import { Withdrawn } from '../runtime/request.js';
import { attempt } from '../util/awaitable.js';
import { Pacer } from '../util/pacer.js';
import { PartitionedBacklog, type Backlog } from './backlog.js';
import type { Channel, Dispatcher, Subscription } from './channel.js';
import { WaitingLine, type Refusal } from './waiting-line.js';

export interface QueueShape {
  readonly backlog: Backlog;
  readonly capacity: number;
  readonly concurrency: number;
  readonly keyOf?: (payload: unknown, headers: MessageHeaders) => unknown;
}

/** Holds messages in memory until a consumer, a poller or a `receive` call takes them. */
export class QueueDispatcher implements Dispatcher {
  private readonly backlog: Backlog;
  /** Each puts its message in the backlog when it is called. */
  private readonly senders: WaitingLine<() => void>;
  private readonly receivers: WaitingLine<(message: Message) => void>;
  private readonly pollers = new Map<Subscription, PollLoop>();
  private readonly awaitingPoll = new Expectation();
  private readonly pacer = new Pacer();
  private consumers: readonly Subscription[] = [];
  private state: 'new' | 'running' | 'draining' | 'closed' = 'new';
  private workers = 0;
  private turn = 0;

  constructor(
    private readonly channel: Channel,
    private readonly shape: QueueShape,
  ) {
    this.backlog = shape.backlog;
    this.senders = new WaitingLine(channel.runtime.scheduler);
    this.receivers = new WaitingLine(channel.runtime.scheduler);
  }

  get held(): number {
    return this.backlog.size;
  }

  gauges(): NodeGauges {
    const { capacity } = this.shape;
    return { depth: this.backlog.size, ...(capacity !== Infinity && { capacity }) };
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const { keyOf } = this.shape;
    if (keyOf === undefined) return this.offer(payload, headers, receipt, undefined);
    return attempt(
      () => keyOf(payload, headers),
      (key) => this.offer(payload, headers, receipt, key),
      (thrown) => this.channel.fail(thrown, payload, headers, receipt),
    );
  }

  receive(timeout: number): Promise<Message | undefined> {
    return new Promise((resolve) => {
      this.receivers.join(resolve, timeout, undefined, () => resolve(undefined));
      this.dispatch();
      if (this.state === 'closed') this.receivers.refuseAll();
    });
  }

  start(): void {
    this.state = 'running';
    this.subscribersChanged();
  }

  stop(): void {
    this.state = 'draining';
    this.subscribersChanged();
  }

  subscribersChanged(): void {
    // Draining does not wait for pollers.
    const polled =
      this.state === 'running' ? this.channel.subscribers.filter(({ poller }) => poller !== undefined) : [];
    this.consumers = this.state === 'new' ? [] : this.channel.subscribers.filter((reader) => !polled.includes(reader));
    for (const [reader, loop] of this.pollers) {
      if (polled.includes(reader)) continue;
      loop.stop();
      this.pollers.delete(reader);
    }
    for (const reader of polled.filter((reader) => !this.pollers.has(reader))) {
      const loop = new PollLoop(this.channel, reader.poller!, () => this.poll(reader), Infinity);
      this.pollers.set(reader, loop);
      loop.start();
    }
    this.dispatch();
    if (this.isDeadEnd) this.senders.refuseAll();
  }

  abandon(): void {
    this.state = 'closed';
    this.senders.refuseAll();
    this.receivers.refuseAll();
    if (this.backlog instanceof PartitionedBacklog) this.backlog.unblock();
    const outcome = [this.channel.abandonment()];
    for (let message = this.backlog.shift(); message !== undefined; message = this.backlog.shift()) {
      this.backlog.done?.(message);
      void this.channel.activity.track(message.receipt.conclude(outcome));
    }
    this.awaitingPoll.clear();
  }

  private get hasWork(): boolean {
    return this.backlog.ready || (this.shape.capacity === 0 && this.senders.size > 0);
  }

  /** Whether a sender that waited for room would wait for ever. */
  private get isDeadEnd(): boolean {
    return this.state === 'closed' || (this.state === 'draining' && this.consumers.length === 0);
  }

  private offer(payload: unknown, headers: MessageHeaders, receipt: Receipt, key: unknown): Handoff {
    if (this.backlog.size < this.shape.capacity && this.state !== 'closed') {
      this.backlog.push(new HeldMessage(payload, headers, receipt), key);
      this.dispatch();
      return undefined;
    }
    const { sendTimeout = Infinity } = this.channel.options;
    const { signal } = receipt.origin;
    const refuse = (refusal: Refusal): Handoff => {
      const fault =
        refusal === 'timeout'
          ? queueFull(sendTimeout)
          : refusal === 'aborted'
            ? new Withdrawn(signal?.reason)
            : stoppedFault();
      return this.channel.fail(fault, payload, headers, receipt);
    };
    if (this.isDeadEnd) return refuse('stopped');
    if (signal?.aborted) return refuse('aborted');
    if (sendTimeout === 0 && this.shape.capacity > 0) return refuse('timeout');
    return new Promise((resolve) => {
      const enter = (): void => {
        this.backlog.push(new HeldMessage(payload, headers, receipt), key);
        resolve();
      };
      this.senders.join(enter, sendTimeout, signal, (refusal) => resolve(refuse(refusal)));
      this.dispatch();
    });
  }

  private take(): HeldMessage | undefined {
    if (this.shape.capacity === 0) this.senders.shift()?.();
    const message = this.backlog.shift();
    if (message === undefined) return undefined;
    if (this.senders.size > 0 && this.shape.capacity > 0) this.senders.shift()!();
    this.channel.sent++;
    return message;
  }

  private dispatch(): void {
    while (this.receivers.size > 0 && this.hasWork) {
      const message = this.take()!;
      this.receivers.shift()!(new GenericMessage(message.payload, message.headers));
      this.backlog.done?.(message);
      message.receipt.endedAt(this.channel.id);
      void this.channel.activity.track(message.receipt.release());
    }
    if (this.workers < this.shape.concurrency && this.consumers.length > 0 && this.hasWork) {
      this.workers++;
      void this.channel.activity.track(this.work());
    }
    if (this.pollers.size > 0 && this.hasWork) this.awaitingPoll.raise(this.channel.activity);
    else this.awaitingPoll.clear();
  }

  private async work(): Promise<void> {
    // The sender goes on first: a queue's consumer never runs inside its call.
    await Promise.resolve();
    while (this.consumers.length > 0 && this.hasWork) {
      const wait = this.consume(this.consumers[this.turn++ % this.consumers.length]!) ?? this.pacer.tick();
      if (wait !== undefined) await wait;
    }
    this.workers--;
  }

  private async poll(reader: Subscription): Promise<boolean> {
    if (!this.hasWork) return false;
    await this.consume(reader);
    return true;
  }

  private consume(consumer: Stage): Handoff {
    const message = this.take()!;
    this.dispatch();
    const { payload, headers, receipt } = message;
    const handoff = consumer.accept(payload, headers, receipt);
    const finish = (): Handoff => {
      this.backlog.done?.(message);
      return receipt.release();
    };
    return handoff === undefined ? finish() : handoff.then(finish);
  }
}

export function queueFull(sendTimeout: number): Fault {
  return new Fault(
    'CHANNEL_FULL',
    `had no room for ${sendTimeout} ms. Raise its capacity, concurrency or sendTimeout.`,
  );
}
