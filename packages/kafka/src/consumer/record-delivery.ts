import type { Awaitable, HeaderValues, Message, MessageHeaders, MessagingError } from '@sluice/core';
import type { Delivery } from '@sluice/core/adapter';
import type { Writer } from '../producer/writer.js';
import type { ConsumerRecord } from '../record.js';
import { forLater, withAll } from '../waiting.js';
import { deadLetterOf, writeDeadLetter } from './dead-letter.js';
import type { ListenerOptions } from './options.js';
import type { Partition, Work } from './partition.js';
import { idOf, type RecordReader } from './record-reader.js';

/** Sends a request's reply. */
export type Replier = (payload: unknown, headers: MessageHeaders, attachment: unknown) => unknown;

/** What the deliveries of one source share. */
export interface DeliveryContext {
  readonly options: ListenerOptions;
  readonly reader: RecordReader;
  readonly deadLetters: Writer;
  /** Called when a partition's work has settled or failed. */
  changed(partition: Partition): void;
}

/** A record, or a batch of them, on its way through the flow. */
export class RecordDelivery implements Delivery {
  readonly lane: string;
  readonly attachment: unknown;
  headers: HeaderValues | undefined;
  reply: Delivery['reply'];
  replyTimeout: number | undefined;
  deadLetter: Delivery['deadLetter'];
  /** What must still happen before the offset may be committed: the flow's end, and in manual mode the user's word. */
  private flowEnded = false;
  private acknowledged: boolean;

  constructor(
    private readonly context: DeliveryContext,
    readonly partition: Partition,
    private readonly work: Work,
    /** In batch mode, the records as messages, unless this is one that cannot be decoded, or a redelivery. */
    private readonly batch: readonly Awaitable<Message>[] | undefined,
  ) {
    const { ackMode, rawRecordHeader, deadLetter } = context.options;

    this.lane = partition.name;
    this.attachment = work.writes;
    this.acknowledged = ackMode === 'auto';
    this.headers = rawRecordHeader ? { kafka_data: this.payload } : undefined;
    this.reply = this.replyTimeout = undefined;
    this.deadLetter = deadLetter ? this.moveToDeadLetters : undefined;
    if (ackMode === 'manual') {
      const acknowledge = (): void => {
        this.acknowledged = true;
        if (this.flowEnded) this.settle();
      };
      this.headers = { ...this.headers, kafka_acknowledgment: { acknowledge } };
    }
  }

  get id(): string {
    return idOf(this.record);
  }

  get record(): ConsumerRecord {
    return this.work.records[0]!;
  }

  get payload(): ConsumerRecord | readonly ConsumerRecord[] {
    return this.isAlone ? this.record : this.work.records;
  }

  get errorHeaders(): HeaderValues {
    return { ...(this.isAlone && this.context.reader.positionOf(this.record)), kafka_data: this.payload };
  }

  decode(): Awaitable<Message> {
    const { reader, options } = this.context;
    if (options.mode === 'record') return reader.read(this.record);
    const { records } = this.work;
    const messages = this.batch ?? records.map((record) => forLater(reader.read(record)));
    return withAll(messages, (read) => reader.batch(records, read));
  }

  ack(): void {
    this.flowEnded = true;
    if (this.acknowledged) this.settle();
  }

  rollback(): void {
    if (this.work.writes !== undefined) this.work.writes.records = [];
  }

  abandon(): void {
    this.rollback();
    this.partition.fail(this.work, Date.now() + this.context.options.redeliveryDelay);
    this.context.changed(this.partition);
  }

  private get isAlone(): boolean {
    return this.batch === undefined && this.work.records.length === 1;
  }

  private async moveToDeadLetters(error: MessagingError): Promise<void> {
    const { options, deadLetters } = this.context;
    const { records, writes } = this.work;
    const letters = records.map((record) =>
      deadLetterOf(record, options.deadLetterTopic(record), options.groupId!, error),
    );
    if (writes !== undefined) writes.records = letters;
    else await Promise.all(letters.map((letter) => writeDeadLetter(deadLetters, letter, this.partition.partition)));
    this.settle();
  }

  private settle(): void {
    this.partition.settle(this.work);
    this.context.changed(this.partition);
  }
}
