import { randomUUID } from 'node:crypto';
import { isMessage, type Message, type MessagingError, type SendOptions } from '@sluice/core';
import type { Delivery, MessageSource, SourceHost } from '@sluice/core/adapter';

/** What a real source would have told its broker about one message. */
export interface DeliveryOutcome<P = unknown> {
  /** `'unacknowledged'` if it failed with nowhere to go, or the context stopped while holding it. */
  readonly status: 'acknowledged' | 'deadLettered' | 'unacknowledged';
  /** The message's id. Send with it again to play a redelivery. */
  readonly id: string;
  /** Its payload. */
  readonly payload: P;
  /** Why it was not acknowledged. */
  readonly error?: MessagingError;
}

/** What kind of source a mock stands for. */
export interface MockSourceOptions {
  /** By default it acts as a broker: a failure is tried three times and then dead-lettered. With `false`, neither. */
  readonly redelivers?: boolean;
}

type MockSendOptions = Pick<SendOptions, 'headers' | 'id'>;

/** Stands in for a source. Payloads go in as the source would give them, after its decoding. */
export interface MockSource<P = unknown> {
  /** Those of the messages that have ended, in that order. */
  readonly outcomes: DeliveryOutcome<P>[];
  /** Delivers a message, and resolves when it has ended, well or badly. Do not await one that a step will hold. */
  send(payload: P | Message<P>, options?: MockSendOptions): Promise<DeliveryOutcome<P>>;
  /** Delivers a request as an inbound gateway does. Resolves to the reply, if there is one, and rejects with a failure. */
  sendAndReceive<R = unknown>(payload: P | Message<P>, options?: MockSendOptions): Promise<R | undefined>;
}

export class ScriptedSource<P> implements MockSource<P> {
  readonly type = 'mock';
  readonly #outcomes: DeliveryOutcome<P>[] = [];
  /** The host of the latest context to start it, while it runs there. */
  #host: SourceHost<never> | undefined;

  constructor(
    private readonly id: string,
    private readonly redelivers: boolean,
  ) {}

  get outcomes(): DeliveryOutcome<P>[] {
    return [...this.#outcomes];
  }

  open(host: SourceHost<never>): MessageSource {
    return {
      redelivers: this.redelivers,
      start: () => void (this.#host = host),
      stop: () => {
        if (this.#host === host) this.#host = undefined;
      },
    };
  }

  send(payload: P | Message<P>, options?: MockSendOptions): Promise<DeliveryOutcome<P>> {
    return this.#deliver(payload, options, undefined);
  }

  async sendAndReceive<R>(payload: P | Message<P>, options?: MockSendOptions): Promise<R | undefined> {
    let reply: R | undefined;
    const { error } = await this.#deliver(payload, options, (result) => void (reply = result as R));
    if (error !== undefined) throw error;
    return reply;
  }

  #deliver(
    value: P | Message<P>,
    options: MockSendOptions | undefined,
    reply: Delivery['reply'],
  ): Promise<DeliveryOutcome<P>> {
    return new Promise((resolve) => {
      if (this.#host === undefined)
        throw new Error(
          `The source '${this.id}' is not running. Give the mocks to the context's plugins, and start it.`,
        );
      const message = isMessage(value) ? (value as Message<P>) : undefined;
      const id = options?.id ?? message?.headers.id ?? randomUUID();
      const payload = message === undefined ? (value as P) : message.payload;
      const end = (status: DeliveryOutcome['status'], error?: MessagingError): void => {
        const outcome = { status, id, payload, ...(error && { error }) };
        this.#outcomes.push(outcome);
        resolve(outcome);
      };
      void this.#host.deliver({
        id,
        payload,
        headers: { ...message?.headers, ...options?.headers },
        reply,
        ack: () => end('acknowledged'),
        deadLetter: this.redelivers ? (error) => end('deadLettered', error) : undefined,
        abandon: (error) => end('unacknowledged', error),
      });
    });
  }
}
