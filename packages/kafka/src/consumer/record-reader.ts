import type { Awaitable, HeaderValues, Message, MessageHeaders } from '@sluice/core';
import { messageOf, Wire, type AdapterHost } from '@sluice/core/adapter';
import type { ConsumerRecord } from '../record.js';
import { forLater, isPromise } from '../waiting.js';
import { deadLetterHeaders } from './dead-letter.js';
import type { ListenerOptions } from './options.js';

/** The same for each redelivery. The timestamp tells apart the records of a topic that was deleted and made anew. */
export const idOf = ({ topic, partition, offset, timestamp }: ConsumerRecord): string =>
  `${topic}:${partition}:${offset}:${timestamp}`;

/** Turns records into messages. */
export class RecordReader {
  constructor(
    private readonly options: ListenerOptions,
    private readonly host: Pick<AdapterHost, 'codec' | 'now'>,
  ) {}

  /** Throws for a record that cannot be decoded. */
  read(record: ConsumerRecord): Awaitable<Message> {
    const { ownMessages, deserializer, keyDeserializer } = this.options;
    if (ownMessages) return this.host.codec.decode(Wire.text(record.value ?? Buffer.alloc(0)));
    const key = record.key === null ? null : forLater(keyDeserializer(record.key));
    const payload = record.value === null ? null : deserializer(record.value);
    if (!isPromise(key) && !isPromise(payload)) return this.messageOf(record, key, payload);
    return Promise.all([key, payload]).then((decoded) => this.messageOf(record, ...decoded));
  }

  /** One message for the records of one partition, which have been read already. */
  batch(records: readonly ConsumerRecord[], messages: readonly Message[]): Message {
    const headers: HeaderValues = {
      ...this.positionOf(records[0]!),
      id: `${idOf(records[0]!)}+${records.length}`,
      kafka_offset: records.map(({ offset }) => offset),
      kafka_receivedTimestamp: records.map(({ timestamp }) => timestamp),
      kafka_receivedMessageKey: messages.map((message) => message.headers.kafka_receivedMessageKey),
      kafka_batchConvertedHeaders: messages.map((message) => Wire.foreignHeaders(message.headers)),
    };
    return messageOf(
      messages.map(({ payload }) => payload),
      headers as MessageHeaders,
    );
  }

  /** The headers that need no decoding. */
  positionOf(record: ConsumerRecord): HeaderValues {
    return {
      kafka_receivedTopic: record.topic,
      kafka_receivedPartitionId: record.partition,
      kafka_offset: record.offset,
      kafka_receivedTimestamp: record.timestamp,
      kafka_timestampType: record.timestampType,
      kafka_groupId: this.options.groupId,
    };
  }

  private messageOf(record: ConsumerRecord, key: unknown, payload: unknown): Message {
    const headers = this.positionOf(record) as Record<string, unknown>;
    headers.kafka_receivedMessageKey = key;
    // With these two, the source need not copy the headers.
    headers.id = idOf(record);
    headers.timestamp = this.host.now();
    if (Object.keys(record.headers).length > 0) Object.assign(headers, this.headersOf(record));
    return messageOf(payload, headers as MessageHeaders);
  }

  private headersOf({ headers }: ConsumerRecord): HeaderValues {
    return { ...Wire.foreignHeaders(this.options.headerMapper.toHeaders(headers)), ...deadLetterHeaders(headers) };
  }
}
