import { randomUUID } from 'node:crypto';
import { ReplyTimeoutError } from '@sluice/core';
import type { AdapterHost } from '@sluice/core/adapter';
import type { Broker } from './broker.js';
import type { IncomingFrame, OutgoingFrame } from './stomp/frame.js';
import type { Session } from './stomp/session.js';
import { timeLimit } from './stomp/time-limit.js';

export interface ReplyOptions {
  /** Where replies come. The default is a temporary queue. */
  readonly destination: string | undefined;
  /** The property that pairs a reply with its request. The default is `JMSCorrelationID`. */
  readonly correlationKey: string | undefined;
  readonly sendTimeout: number;
  readonly replyTimeout: number;
}

interface Listening {
  readonly session: Session;
  readonly id: string;
}

/** Sends one gateway's requests, and pairs them with the replies that come on its one subscription. */
export class Requester {
  private readonly name = randomUUID();
  private readonly replyTo: string;
  private readonly key: string;
  private readonly waiting = new Map<string, (outcome: IncomingFrame | Error) => void>();
  private readonly closing = new AbortController();
  private listening: Promise<Listening> | undefined;
  private counter = 0;

  constructor(
    private readonly host: AdapterHost,
    private readonly broker: Broker,
    private readonly options: ReplyOptions,
  ) {
    this.replyTo = options.destination ?? `/temp-queue/${this.name}`;
    this.key = options.correlationKey ?? 'correlation-id';
    host.onClose(() => this.close());
  }

  /** Resolves once replies can be heard, subscribing if need be. */
  listen(): Promise<Listening> {
    return (this.listening ??= this.subscribe().catch((error) => {
      this.listening = undefined;
      throw error;
    }));
  }

  async request({ headers, body }: OutgoingFrame): Promise<IncomingFrame> {
    const { destination, sendTimeout, replyTimeout } = this.options;
    const { session } = await this.listen();
    const correlation = `${this.name}-${++this.counter}`;
    const frame = { body, headers: { ...headers, 'reply-to': this.replyTo, [this.key]: correlation } };
    return new Promise((resolve, reject) => {
      let timer: NodeJS.Timeout | undefined;
      const settle = (outcome: IncomingFrame | Error): void => {
        clearTimeout(timer);
        this.waiting.delete(correlation);
        if ('body' in outcome) resolve(outcome);
        else reject(outcome);
      };
      const awaitReply = (): void => {
        const expire = (): void => settle(this.timeoutOf(headers.destination));
        if (this.waiting.has(correlation)) timer = timeLimit(replyTimeout, expire);
      };
      this.waiting.set(correlation, settle);
      // A temporary queue belongs to one session, so a request that names it can go on no other.
      (destination === undefined ? session : this.broker).send(frame, sendTimeout).then(awaitReply, settle);
    });
  }

  private timeoutOf(destination: string): ReplyTimeoutError {
    const step = this.host.id;
    const text = `'${step}' got no reply from ${destination} in ${this.options.replyTimeout} ms. Check that something answers there, or raise replyTimeout().`;
    return new ReplyTimeoutError(text, { step, code: 'REPLY_TIMEOUT' });
  }

  private async subscribe(): Promise<Listening> {
    const { destination, correlationKey = 'JMSCorrelationID', sendTimeout } = this.options;
    const session = await this.broker.session(sendTimeout, this.closing.signal);
    // On a queue that other gateways share, each takes only its own replies.
    const selector = destination === undefined ? undefined : `${correlationKey} LIKE '${this.name}-%'`;
    // Without acknowledgements, a reply that is sent into a dying connection would be gone.
    const id = await session.subscribe({ destination: this.replyTo, selector, ack: 'client-individual' }, (frame) => {
      session.acknowledge(frame).catch(() => undefined);
      this.receive(frame);
    });
    session.lost.addEventListener('abort', () => this.lost(), { signal: this.closing.signal });
    return { session, id };
  }

  private receive(frame: IncomingFrame): void {
    const settle = this.waiting.get(frame.headers[this.key] ?? '');
    if (settle !== undefined) return settle(frame);
    const { id, logger } = this.host;
    logger.warn(
      { step: id },
      `'${id}' got a reply that is late, or lacks its request's correlation id, and dropped it.`,
    );
  }

  private lost(): void {
    this.listening = undefined;
    if (this.options.destination !== undefined) void this.listenAgain();
    else this.failAll('The connection to the broker ended, and with it the temporary queue for the reply.');
  }

  /** Each waiting request ends by its own timeouts, and so does this. */
  private async listenAgain(): Promise<void> {
    while (this.waiting.size > 0 && this.listening === undefined)
      await this.listen().catch(() => this.host.sleep(1000, this.closing.signal).catch(() => undefined));
  }

  private failAll(reason: string): void {
    for (const settle of this.waiting.values()) settle(new Error(reason));
  }

  private async close(): Promise<void> {
    this.closing.abort();
    this.failAll('The gateway stopped before the reply came.');
    const listening = await this.listening?.catch(() => undefined);
    await listening?.session.unsubscribe(listening.id);
  }
}
