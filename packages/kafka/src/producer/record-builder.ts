import { types } from 'node:util';
import type { Awaitable, MessageFunction, MessageHeaders, ValueOrFunction } from '@sluice/core';
import { evaluate, kindOf, Wire, type RecordCodec } from '@sluice/core/adapter';
import { checkInt32, checkTopic, checkWhole, refusal } from '../checks.js';
import type { KafkaHeaderMapper } from '../header-mapper.js';
import type { ProducerRecord } from '../record.js';
import { forLater, isPromise, withAll } from '../waiting.js';

/** Gives the bytes or text of a key or value. `null` stands for no key, or a tombstone. */
export type Serializer<T> = MessageFunction<T, Awaitable<string | Uint8Array | null>>;

type Data = ProducerRecord['value'];
type Setting<V> = ValueOrFunction<never, V>;

export interface RecordOptions {
  readonly topic: Setting<string | undefined>;
  readonly messageKey: Setting<unknown>;
  readonly partitionId: Setting<number | null | undefined>;
  readonly timestamp: Setting<number | Date | undefined>;
  readonly serializer?: Serializer<never>;
  readonly keySerializer?: Serializer<never>;
  readonly headerMapper: KafkaHeaderMapper;
  /** For a channel: the value is the whole message, in the stored format. */
  readonly wholeMessages?: boolean;
}

export function checkTimestamp(value: number | Date): number {
  return checkWhole('timestamp', types.isDate(value) ? value.getTime() : value, Number.MAX_SAFE_INTEGER);
}

/** Turns messages into records. */
export class RecordBuilder {
  constructor(
    private readonly options: RecordOptions,
    private readonly codec: RecordCodec,
  ) {}

  build(payload: unknown, headers: MessageHeaders): Awaitable<ProducerRecord> {
    const { topic, messageKey, partitionId, timestamp } = this.options;
    const fields = [topic, messageKey, partitionId, timestamp].map((field) =>
      forLater(evaluate(field, payload as never, headers)),
    );
    return withAll(fields, (values) => this.assemble(payload, headers, values));
  }

  private assemble(
    payload: unknown,
    headers: MessageHeaders,
    [topic, key, partition, timestamp]: unknown[],
  ): Awaitable<ProducerRecord> {
    const { options } = this;
    if (topic === undefined) throw refusal('The message has no topic. Set topic(), or the kafka_topic header.');
    if (payload === undefined) throw refusal('An element is undefined. Use null for a tombstone.');
    const keyData = forLater(serialize(key, headers, options.keySerializer ?? plainKey));
    const valueData = options.wholeMessages
      ? this.whole(payload, headers)
      : serialize(payload, headers, options.serializer);
    return withAll<Data, ProducerRecord>([keyData, valueData], (data) => ({
      topic: topic === options.topic ? (topic as string) : checkTopic('topic', topic),
      partition: partition === undefined || partition === null ? undefined : checkInt32('partitionId', partition),
      key: data[0] as Data,
      value: data[1] as Data,
      headers: options.headerMapper.fromHeaders(headers),
      timestamp: timestamp === undefined ? Date.now() : checkTimestamp(timestamp as number),
    }));
  }

  private whole(payload: unknown, { kafka_acknowledgment, kafka_data, ...headers }: MessageHeaders): string {
    return this.codec.encode({ payload, headers });
  }
}

function serialize(value: unknown, headers: MessageHeaders, serializer?: Serializer<never>): Awaitable<Data> {
  if (value === null || value === undefined) return null;
  if (serializer === undefined) return Wire.serialize(value);
  const data = serializer(value as never, headers);
  return isPromise(data) ? Promise.resolve(data).then(checkData) : checkData(data);
}

function plainKey(key: unknown): Data {
  try {
    return Wire.serialize(key);
  } catch (cause) {
    throw refusal('The key cannot be sent as JSON. Give a string, or set a keySerializer.', cause);
  }
}

function checkData(data: unknown): Data {
  if (data === null) return null;
  if (typeof data === 'string' || types.isUint8Array(data)) return Wire.serialize(data);
  throw refusal(`A serializer must give a string, bytes or null, but gave ${kindOf(data)}.`);
}
