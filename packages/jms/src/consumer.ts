import { textOf, type Delivery, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import type { Broker } from './broker.js';
import { isTopic } from './destination.js';
import type { FrameHeaders, IncomingFrame } from './stomp/frame.js';
import { ConnectionLostError, type Session } from './stomp/session.js';

export interface ConsumerOptions {
  readonly destination: string;
  readonly prefetch: number;
  readonly selector: string | undefined;
  readonly subscriptionName: string | undefined;
  /** All of a frame's delivery but its acknowledgement. Its `deadLetter` only makes the copy. */
  describe(frame: IncomingFrame): Delivery;
}

const START_TIMEOUT = 30_000;
const STALL_WARNING_AFTER = 5000;

/** One subscription on one session. Its frames can be acknowledged only while it lasts. */
class Subscription {
  readonly inbox: IncomingFrame[] = [];
  id: string | undefined;
  /** How many of its frames are in the flow. */
  unsettled = 0;
  /** How many failed for good and were not dead-lettered. They take up room in the prefetch. */
  abandoned = 0;
  ending: Promise<void> | undefined;

  constructor(readonly session: Session) {}

  get isLive(): boolean {
    return this.ending === undefined && this.session.isOpen;
  }

  end(): Promise<void> {
    return (this.ending ??= this.session.unsubscribe(this.id!));
  }
}

/** Feeds a destination's messages to a flow. The broker sends no more than `prefetch` that are unacknowledged. */
export class Consumer implements MessageSource {
  readonly redelivers = true;
  private subscription: Subscription | undefined;
  private running = false;
  private wake: () => void = () => undefined;
  private stall: NodeJS.Timeout | undefined;

  constructor(
    private readonly host: SourceHost,
    private readonly broker: Broker,
    private readonly options: ConsumerOptions,
  ) {
    host.onClose(() => this.subscription?.end());
  }

  async start(): Promise<void> {
    this.running = true;
    await this.subscribe(START_TIMEOUT, this.host.stopping);
    this.host.supervise((signal) => this.consume(signal));
  }

  /** The subscription outlasts the stop until its last message has settled, which could not be acknowledged otherwise. */
  async stop(): Promise<void> {
    this.running = false;
    clearTimeout(this.stall);
    if (this.subscription?.unsettled === 0) await this.subscription.end();
  }

  private async subscribe(timeout: number, signal: AbortSignal): Promise<Subscription> {
    if (this.subscription?.isLive) return this.subscription;
    await this.subscription?.ending;
    const subscription = new Subscription(await this.broker.session(timeout, signal));
    try {
      subscription.id = await subscription.session.subscribe(this.subscribeHeaders(), (frame) => {
        subscription.inbox.push(frame);
        this.wake();
      });
    } catch (cause) {
      throw new Error(`Cannot subscribe to ${this.options.destination}. ${textOf(cause)}`, { cause });
    }
    if (!this.running) await subscription.end();
    return (this.subscription = subscription);
  }

  private subscribeHeaders(): FrameHeaders {
    const { destination, prefetch, selector, subscriptionName } = this.options;
    return {
      destination,
      selector,
      ack: 'client-individual',
      'activemq.prefetchSize': String(prefetch),
      'activemq.subscriptionName': subscriptionName,
    };
  }

  private async consume(signal: AbortSignal): Promise<void> {
    const wake = (): void => this.wake();
    signal.addEventListener('abort', wake);
    try {
      while (!signal.aborted) {
        const subscription = await this.subscribe(Infinity, signal);
        subscription.session.lost.addEventListener('abort', wake);
        await this.drain(subscription, signal);
        subscription.session.lost.removeEventListener('abort', wake);
      }
    } finally {
      signal.removeEventListener('abort', wake);
    }
  }

  /** Hands frames over until the source stops or the subscription is lost. */
  private async drain(subscription: Subscription, signal: AbortSignal): Promise<void> {
    const { destination, subscriptionName } = this.options;
    // A broker does not send a plain topic subscriber anything twice, so what has arrived is still handled.
    const comesAgain = !isTopic(destination) || subscriptionName !== undefined;
    let busy = false;
    while (!signal.aborted && (subscription.isLive || (!comesAgain && subscription.inbox.length > 0))) {
      const frame = busy ? undefined : subscription.inbox.shift();
      if (frame === undefined) {
        await new Promise<void>((resolve) => (this.wake = resolve));
        continue;
      }
      const room = this.host.deliver(this.admit(frame, subscription));
      busy = room !== undefined;
      void room?.then(() => {
        busy = false;
        this.wake();
      });
    }
  }

  private admit(frame: IncomingFrame, subscription: Subscription): Delivery {
    const described = this.options.describe(frame);
    subscription.unsettled++;
    this.watchForStall(subscription);
    const ack = async (): Promise<void> => {
      try {
        await this.acknowledge(frame, subscription);
      } finally {
        await this.settled(subscription);
      }
    };
    const deadLetter: Delivery['deadLetter'] = async (error) => {
      await described.deadLetter!(error);
      await ack().catch((thrown) => this.host.report(thrown));
    };
    const abandon = (): Promise<void> => {
      subscription.abandoned++;
      return this.settled(subscription);
    };
    return { ...described, ack, abandon, deadLetter: described.deadLetter && deadLetter };
  }

  private async acknowledge(frame: IncomingFrame, { session }: Subscription): Promise<void> {
    try {
      await session.acknowledge(frame);
    } catch (error) {
      // The broker sends the message again, which is no failure of the flow.
      if (!(error instanceof ConnectionLostError)) throw error;
    }
  }

  private async settled(subscription: Subscription): Promise<void> {
    subscription.unsettled--;
    this.watchForStall(subscription);
    if (!this.running && subscription.unsettled === 0) await subscription.end();
  }

  /** Core cannot warn of this stall, since it is the broker that has stopped sending. */
  private watchForStall(subscription: Subscription): void {
    const { id, logger } = this.host;
    const { prefetch } = this.options;
    clearTimeout(this.stall);
    // With a prefetch that only covers the messages at work, being full is the normal state.
    const isFull = subscription.unsettled + subscription.abandoned >= prefetch;
    if (!this.running || !isFull || (prefetch <= this.host.concurrency && subscription.abandoned === 0)) return;
    const text = `'${id}' has paused: its whole prefetch of ${prefetch} is unacknowledged. If a step holds that many, raise prefetch() or give the step a timeout.`;
    this.stall = setTimeout(() => logger.warn({ step: id }, text), STALL_WARNING_AFTER).unref();
  }
}
