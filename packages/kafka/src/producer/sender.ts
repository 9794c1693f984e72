import {
  MessagingError,
  type Awaitable,
  type ChannelRef,
  type HeaderValues,
  type Message,
  type MessageHeaders,
  type ValueOrFunction,
} from '@sluice/core';
import { check, evaluate, kindOf, messageOf, textOf, type AdapterHost, type MessageOrigin } from '@sluice/core/adapter';
import { refusal } from '../checks.js';
import type { Client, Producer } from '../client/contract.js';
import type { KafkaConnection } from '../connection.js';
import type { ProducerRecord, RecordHeaders, RecordMetadata } from '../record.js';
import { endsWithin, forLater, ignore, isPromise } from '../waiting.js';
import { RecordBuilder, type RecordOptions } from './record-builder.js';
import { inBatches, PendingWrites } from './transaction.js';
import { checkSize, Writer, type WriterOptions } from './writer.js';

/** A record could not be written. This is what a `sendFailureChannel` receives. */
export class KafkaSendError extends MessagingError {
  override name = 'KafkaSendError';
  // Private, so that printing the error shows no payload.
  readonly #record: ProducerRecord;

  /** @internal */
  constructor(step: string, message: Message, record: ProducerRecord, cause: unknown) {
    super(`'${step}' failed: ${textOf(cause)}`, { step, messages: [message], cause });
    this.#record = record;
  }

  /** The record that was to be written. */
  get record(): ProducerRecord {
    return this.#record;
  }
}

export interface SenderOptions extends RecordOptions, WriterOptions {
  readonly connection: KafkaConnection;
  readonly flush: ValueOrFunction<never, boolean | undefined>;
  readonly timeoutOf?: ValueOrFunction<never, number>;
  readonly extractPayloadElements?: boolean;
  readonly sendSuccessChannel?: ChannelRef<RecordMetadata>;
  readonly sendFailureChannel?: ChannelRef<KafkaSendError>;
  readonly futuresChannel?: ChannelRef<Promise<RecordMetadata>>;
}

/** What a gateway lays over a record. */
export interface Addressing {
  readonly topic?: string;
  readonly partition?: number | undefined;
  readonly headers: RecordHeaders;
}

/** Whether to flush, the timeout, and the records. */
type Plan = [flush: boolean | undefined, timeout: number, ...records: ProducerRecord[]];

/** Sends each message as a record, by the route that its settings and its origin call for. */
export class Sender {
  private readonly builder: RecordBuilder;
  private readonly writer: Writer;
  private readonly transactions: Producer | undefined;
  private closed = false;
  private lastTransaction: Promise<unknown> = Promise.resolve();
  /** The last message that waits for a user's async function. Later ones queue behind it, to keep their order. */
  private lastPlan: Promise<unknown> | undefined;

  static async open(host: AdapterHost, options: SenderOptions): Promise<Sender> {
    for (const channel of [options.sendSuccessChannel, options.sendFailureChannel, options.futuresChannel])
      if (channel !== undefined) host.requireChannel(channel);
    return new Sender(host, await host.connect(options.connection.shared), options);
  }

  private constructor(
    private readonly host: AdapterHost,
    client: Client,
    private readonly options: SenderOptions,
  ) {
    this.builder = new RecordBuilder(options, host.codec);
    this.writer = new Writer(host, client, options);
    this.transactions = options.transactionalId === undefined ? undefined : client.producer(options);
    host.onClose(() => ((this.closed = true), this.transactions?.close()));
  }

  /** Gives `false` if the write failed and the failure channel took that. */
  send(payload: unknown, headers: MessageHeaders, origin: MessageOrigin, addressing?: Addressing): Awaitable<unknown> {
    const plan = this.plan(payload, headers);
    const carryOut = ([flush, timeout, ...built]: Plan): Awaitable<unknown> => {
      const records = addressing === undefined ? built : built.map((record) => addressed(record, addressing));
      const { attachment } = origin;
      if (attachment instanceof PendingWrites && attachment.connection === this.options.connection) {
        for (const record of records) checkSize(record, this.options.maxRequestSize);
        for (const record of records) attachment.records.push(record);
        return undefined;
      }
      if (records.length === 0) return undefined;
      const written = this.write(records, origin, check.duration('sendTimeout', timeout));
      if (flush === true) this.writer.flush();
      return this.announce(written, payload, headers, origin, records);
    };
    if (this.lastPlan === undefined && !isPromise(plan)) return carryOut(plan);
    const turn = Promise.allSettled([this.lastPlan, plan]).then(async () => ({ sent: carryOut(await plan) }));
    const last = (this.lastPlan = turn.catch(ignore).then(() => {
      if (this.lastPlan === last) this.lastPlan = undefined;
    }));
    return turn.then(({ sent }) => sent);
  }

  private plan(payload: unknown, headers: MessageHeaders): Awaitable<Plan> {
    const { flush, timeoutOf, sendTimeout, extractPayloadElements } = this.options;
    if (extractPayloadElements && !Array.isArray(payload))
      throw refusal(`With extractPayloadElements(), a payload must be an array, but got ${kindOf(payload)}.`);
    const parts = extractPayloadElements ? (payload as unknown[]) : [payload];
    const plan = [
      forLater(evaluate(flush, parts.at(-1) as never, headers)),
      forLater(evaluate(timeoutOf ?? sendTimeout, parts.at(-1) as never, headers)),
      ...parts.map((part) => forLater(this.builder.build(part, headers))),
    ];
    return (plan.some(isPromise) ? Promise.all(plan) : plan) as Awaitable<Plan>;
  }

  private write(
    records: ProducerRecord[],
    origin: MessageOrigin,
    timeout: number,
  ): Promise<RecordMetadata | RecordMetadata[]> {
    try {
      if (this.transactions === undefined && records.length === 1)
        return this.writer.write(records[0]!, origin, timeout);
      for (const record of records) checkSize(record, this.options.maxRequestSize);
      if (this.transactions !== undefined) return this.transact(this.transactions, records, timeout);
      return Promise.all(records.map((record) => this.writer.write(record, origin, timeout)));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  private transact(producer: Producer, records: ProducerRecord[], timeout: number): Promise<RecordMetadata[]> {
    const written = this.lastTransaction.then(async () => {
      // The producer would connect again, and nothing would close it.
      if (this.closed) throw new Error('The step has stopped.');
      const transaction = producer.transact(inBatches(records, this.options.maxRequestSize));
      if (await endsWithin(timeout, transaction)) return transaction;
      await producer.close();
      throw new Error(`The transaction was not confirmed within its sendTimeout of ${timeout} ms.`);
    });
    this.lastTransaction = written.catch(ignore);
    return written;
  }

  private announce(
    written: Promise<RecordMetadata | RecordMetadata[]>,
    payload: unknown,
    headers: MessageHeaders,
    origin: MessageOrigin,
    records: ProducerRecord[],
  ): Promise<unknown> {
    const { host } = this;
    const { sendSuccessChannel, sendFailureChannel, futuresChannel } = this.options;
    if (futuresChannel !== undefined && headers.kafka_futureToken !== undefined) {
      const future = written.then((places) => [places].flat().at(-1)!);
      future.catch(ignore);
      this.notify(futuresChannel, future, { kafka_futureToken: headers.kafka_futureToken });
    }
    if (sendSuccessChannel === undefined && sendFailureChannel === undefined) return written;
    const { replyChannel, errorChannel, ...carried } = headers;
    return written.then(
      (places) => {
        if (sendSuccessChannel === undefined) return;
        for (const place of [places].flat())
          this.notify(sendSuccessChannel, place, { ...carried, kafka_recordMetadata: place });
      },
      async (cause: unknown) => {
        if (sendFailureChannel === undefined) throw cause;
        const error = new KafkaSendError(host.id, messageOf(payload, headers), records[0]!, cause);
        // A source must not acknowledge before the failure is dealt with. A plain sender waits only for the hand-off.
        if (origin.tracked) await host.send(sendFailureChannel, error, carried);
        else this.notify(sendFailureChannel, error, carried);
        return false;
      },
    );
  }

  private notify<P>(channel: ChannelRef<P>, payload: P, headers: HeaderValues): void {
    this.host.send(channel, payload, headers).catch((error: unknown) => {
      if ((error as MessagingError).code !== 'STOPPED') this.host.report(error);
    });
  }
}

function addressed(record: ProducerRecord, addressing: Addressing): ProducerRecord {
  return { ...record, ...addressing, headers: { ...record.headers, ...addressing.headers } };
}
