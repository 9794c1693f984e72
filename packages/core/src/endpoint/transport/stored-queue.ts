import { priorityOf } from '../../channel/backlog.js';
import type { Channel } from '../../channel/channel.js';
import { DEFAULT_CAPACITY } from '../../channel/definition.js';
import { queueFull } from '../../channel/queue.js';
import { stoppedFault } from '../../message/errors.js';
import type { MessageHeaders } from '../../message/headers.js';
import { HeldMessage } from '../../message/held-message.js';
import { newId } from '../../message/ids.js';
import { GenericMessage, type Message } from '../../message/message.js';
import type { Origin, Receipt } from '../../message/receipt.js';
import type { NodeGauges } from '../../runtime/node.js';
import { replyAddressOf } from '../../runtime/replies.js';
import { Withdrawn } from '../../runtime/request.js';
import type { ChannelMessageStore, MessageQueue, QueueClaim } from '../../store/channel-message-store.js';
import { ignore } from '../../util/awaitable.js';
import { Deque } from '../../util/deque.js';
import { Latest } from '../../util/latest.js';
import { Signal } from '../../util/signal.js';
import type { HandlerDefinition } from '../handler.js';
import type { Delivery, MessageSource, SourceDefinition, SourceHost } from '../source/contract.js';
import { DeliveryReceipt } from '../source/delivery-receipt.js';
import type { Transport } from './transport-dispatcher.js';

/** How often to look for what other processes have written, or for the room that they have made. */
const POLL_INTERVAL = 100;
const MOST_CLAIMS_AT_ONCE = 64;
const HIGHEST_PRIORITY = 9;
/** Keeps the id of a message that is stored under another. Stored queues depend on the name. */
const OWN_ID_HEADER = 'queuedMessageId';

/** A queue or priority channel in a `ChannelMessageStore`. */
export class StoredQueue implements Transport {
  readonly takesOver: boolean;
  readonly needsReceipts = true;
  /** The messages that this process has claimed and not finished, counted by id. */
  private readonly underWay = new Map<string, number>();
  private queue!: MessageQueue;
  private readonly capacity: number;
  private readonly depth = new Latest(0, () => this.queue.size());
  private readonly roomMade = new Signal();
  private wake: () => void = ignore;

  constructor(
    private readonly channel: Channel,
    private readonly store: ChannelMessageStore,
  ) {
    this.takesOver = store.durable;
    // What other processes have claimed counts until it settles, so a default bound could deadlock a long sequence.
    this.capacity = channel.options.capacity ?? (store.durable ? Infinity : DEFAULT_CAPACITY);
  }

  readonly sender: HandlerDefinition = {
    type: 'queue',
    open: async (host) => {
      this.queue = await this.store.openQueue({ namespace: this.channel.id, host });
      return {
        handle: (payload, headers, { attachment, signal }: Origin) =>
          this.write(this.entryOf(payload, headers, attachment as Receipt), signal),
      };
    },
  };

  readonly receiver: SourceDefinition = { type: 'queue', open: (host) => this.openReceiver(host) };

  gauges(): NodeGauges {
    return { depth: this.depth.refresh(), ...(this.capacity !== Infinity && { capacity: this.capacity }) };
  }

  /** A queue ignores an id that it holds. A request needs its own reply, and a message that is sent back is no repeat. */
  private entryOf(payload: unknown, headers: MessageHeaders, receipt: Receipt): Message {
    const isRequest = this.takesOver ? replyAddressOf(headers) !== undefined : receipt.enclosed;
    const isSentBack = this.underWay.has(headers.id) && (!receipt.origin.repeatable || this.hasDelivered(receipt));
    const stored = isRequest || isSentBack ? { ...headers, id: newId(), [OWN_ID_HEADER]: headers.id } : headers;
    return this.takesOver ? new GenericMessage(payload, stored) : new HeldMessage(payload, stored, receipt);
  }

  private hasDelivered(receipt: Receipt | undefined): boolean {
    while (receipt !== undefined && !(receipt instanceof DeliveryReceipt && receipt.source.info === this.channel.info))
      receipt = receipt.parent;
    return receipt !== undefined;
  }

  private countUnderWay(id: string, change: 1 | -1): void {
    const count = (this.underWay.get(id) ?? 0) + change;
    if (count > 0) this.underWay.set(id, count);
    else this.underWay.delete(id);
    this.roomMade.notify();
  }

  private async write(message: Message, signal: AbortSignal | undefined): Promise<void> {
    let added = false;
    try {
      added = await this.offerUntilRoom(message, signal);
    } finally {
      if (!added && message instanceof HeldMessage) void message.receipt.release();
    }
    this.wake();
  }

  private async offerUntilRoom(message: Message, signal: AbortSignal | undefined): Promise<boolean> {
    const { host, info, options } = this.channel;
    const { sendTimeout = Infinity } = options;
    const priority =
      info.type === 'priority' ? Math.min(Math.max(Math.trunc(priorityOf(message)), 0), HIGHEST_PRIORITY) : 0;
    const deadline = host.now() + sendTimeout;
    for (;;) {
      const roomMade = this.roomMade.wait();
      // As in memory, a message makes room when it is taken. An aggregator further on may hold it for long.
      const result = await this.queue.offer(message, priority, this.capacity + this.underWay.size);
      if (result !== 'full') return result === 'added';
      if (host.now() >= deadline) throw queueFull(sendTimeout);
      if (signal?.aborted) throw new Withdrawn(signal.reason);
      const drains = (!this.takesOver || this.channel.awaited) && this.channel.subscribers.length > 0;
      if (host.stopping.aborted && !drains) throw stoppedFault();
      const woken = new AbortController();
      void roomMade.then(() => woken.abort());
      await host.sleep(Math.min(POLL_INTERVAL, deadline - host.now()), woken.signal);
    }
  }

  private openReceiver(host: SourceHost): MessageSource {
    const claimed = new Deque<Delivery>();
    const { channel } = this;
    // A poller sets the pace, except for a drain.
    this.wake = () => {
      if (channel.host.stopping.aborted || channel.subscribers.every(({ poller }) => poller === undefined)) host.wake();
    };
    const giveBack = async (): Promise<void> => {
      while (claimed.size > 0) await claimed.shift()!.abandon!(this.channel.abandonment());
    };
    host.onClose(giveBack);
    return {
      redelivers: true,
      pollInterval: POLL_INTERVAL,
      stop: giveBack,
      receive: async () => {
        if (claimed.size === 0) {
          const claims = await this.queue.claim(Math.min(host.concurrency, MOST_CLAIMS_AT_ONCE));
          for (const claim of claims) claimed.push(this.deliveryOf(claim, host));
        }
        if (claimed.size > 0 && channel.host.stopping.aborted) host.wake();
        return claimed.shift();
      },
    };
  }

  private deliveryOf(claim: QueueClaim, host: SourceHost): Delivery {
    const { queue } = this;
    const { message, attempt } = claim;
    const lease = host.keepLease({ leaseTime: queue.leaseTime, renew: () => queue.renew(claim) });
    const payload = withOwnId(message);
    this.countUnderWay(payload.headers.id, 1);
    let isUnderWay = true;
    const end = async (how: () => unknown): Promise<void> => {
      lease.end();
      try {
        if (!(await how()))
          host.logger.warn({ step: host.id }, `'${host.id}' lost its lease on a message, which may be handled twice.`);
      } finally {
        // Once only, though a dead letter that fails is then abandoned.
        if (isUnderWay) this.countUnderWay(payload.headers.id, -1);
        isUnderWay = false;
      }
    };
    return {
      payload,
      attempt,
      held: message instanceof HeldMessage ? message : undefined,
      ack: () => end(() => queue.complete(claim)),
      deadLetter: (error) => end(() => queue.park(claim, error.message)),
      // Any other failure waits for the lease to lapse.
      abandon: (error) => end(() => error.code !== 'STOPPED' || queue.release(claim)),
    };
  }
}

function withOwnId(message: Message): Message {
  if (typeof message.headers[OWN_ID_HEADER] !== 'string') return message;
  const { [OWN_ID_HEADER]: id, ...headers } = message.headers;
  return new GenericMessage(message.payload, { ...headers, id: id as string });
}
