import type { Channel, Dispatcher } from '../../channel/channel.js';
import { DirectDispatcher } from '../../channel/direct.js';
import { broadcasting } from '../../channel/publish-subscribe.js';
import type { MessageHeaders } from '../../message/headers.js';
import type { Message } from '../../message/message.js';
import { selfContained, type Handoff, type Receipt } from '../../message/receipt.js';
import type { NodeGauges } from '../../runtime/node.js';
import type { HandlerDefinition } from '../handler.js';
import { OutboundEndpoint } from '../service-activator.js';
import type { SourceDefinition, SourceOptions } from '../source/contract.js';
import { SourceEndpoint } from '../source/source-endpoint.js';

const RECEIVE_INTERVAL = 20;

/** The two halves of a channel that lies in a store or broker. */
export interface Transport {
  readonly sender: HandlerDefinition;
  readonly receiver: SourceDefinition;
  readonly receiverOptions?: SourceOptions;
  readonly broadcast?: boolean;
  /** Whether a write parts the message from its receipt. */
  readonly takesOver: boolean;
  /** Whether its sender is given each message's receipt as the origin's attachment. */
  readonly needsReceipts?: boolean;
  gauges?(): NodeGauges;
}

class Sender extends OutboundEndpoint {
  transport!: Transport;

  protected override call(payload: unknown, headers: MessageHeaders, receipt: Receipt): unknown {
    const { takesOver, needsReceipts } = this.transport;
    const origin = needsReceipts ? { ...receipt.origin, attachment: receipt } : receipt.origin;
    return this.handler!.handle(payload, takesOver ? selfContained(headers, receipt) : headers, origin);
  }

  protected override proceed(_result: unknown, _payload: unknown, _headers: MessageHeaders, receipt: Receipt): Handoff {
    if (this.transport.takesOver) receipt.stored();
    return undefined;
  }
}

/** Writes a channel's messages out, and reads them back for its subscribers while it has any. */
export class TransportDispatcher implements Dispatcher {
  readonly receiver: SourceEndpoint;
  private readonly sender: Sender;
  private started = false;

  constructor(
    private readonly channel: Channel,
    readonly transport: Transport,
  ) {
    const { info, runtime, options } = channel;
    this.sender = new Sender({ info, runtime, options: {} }, transport.sender);
    this.sender.transport = transport;
    const concurrency = options.concurrency ?? transport.receiverOptions?.concurrency;
    this.receiver = new SourceEndpoint(info, runtime, transport.receiver, {
      ...transport.receiverOptions,
      concurrency,
      ownMessages: true,
      readsChannel: true,
    });
    this.receiver.next = transport.broadcast ? broadcasting(channel) : new DirectDispatcher(channel);
    this.sender.failure = this.receiver.failure = (thrown, messages) => channel.failure(thrown, messages);
  }

  gauges(): NodeGauges {
    return { ...this.receiver.gauges(), ...(this.started && this.transport.gauges?.()) };
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    return this.sender.accept(payload, headers, receipt);
  }

  async open(): Promise<void> {
    const { channel, receiver } = this;
    receiver.activity = channel.activity;
    if (this.transport.takesOver) channel.runtime.replies.byHeader = true;
    const { errorChannel } = receiver.options;
    if (errorChannel !== undefined) {
      receiver.host.requireChannel(errorChannel);
      receiver.errorChannel = channel.runtime.channels.find(errorChannel);
    }
    await this.sender.open();
    await receiver.open();
  }

  start(): Promise<void> {
    this.started = true;
    return this.subscribersChanged();
  }

  async subscribersChanged(): Promise<void> {
    if (!this.started) return;
    const { receiver } = this;
    const { subscribers } = this.channel;
    const poller = subscribers.find((subscriber) => subscriber.poller !== undefined)?.poller;
    if (poller !== undefined) receiver.options = { ...receiver.options, poller };
    await receiver.setRunning(subscribers.length > 0);
  }

  async receive(timeout: number): Promise<Message | undefined> {
    const { host } = this.receiver;
    const deadline = host.now() + timeout;
    while (!host.stopping.aborted) {
      const message = await this.receiver.pull();
      if (message !== undefined) return (this.channel.sent++, message);
      if (host.now() >= deadline) break;
      await host.sleep(Math.min(RECEIVE_INTERVAL, deadline - host.now()), host.stopping);
    }
    return undefined;
  }

  async stop(): Promise<void> {
    if (this.transport.takesOver) this.sender.host.beginStopping();
    // What is durable can wait for the next start, unless a step waits for its reply.
    if (!this.transport.takesOver || this.channel.awaited) return this.receiver.wake();
    await this.receiver.stop();
  }

  abandon(): void {
    this.started = false;
    void this.receiver.stop().catch((error: unknown) => this.receiver.host.report(error));
    this.receiver.abandon();
  }

  async close(): Promise<void> {
    await this.receiver.close();
    await this.sender.close();
  }
}
