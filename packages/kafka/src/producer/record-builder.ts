import { types } from 'node:util';
import type { Awaitable, MessageFunction, MessageHeaders, ValueOrFunction } from '@sluice/core';
import { evaluate, kindOf, Wire, type RecordCodec } from '@sluice/core/adapter';
import { checkInt32, checkTopic, checkWhole, permanent } from '../checks.js';
import type { KafkaHeaderMapper } from '../header-mapper.js';
import type { ProducerRecord } from '../record.js';

/** Gives the bytes or text of a key or value. `null` stands for no key, or a tombstone. */
export type Serializer<T> = MessageFunction<T, string | Uint8Array | null>;

type Setting<V> = ValueOrFunction<never, V>;

export interface RecordOptions {
  readonly topic: Setting<string | undefined>;
  readonly messageKey: Setting<unknown>;
  readonly partitionId: Setting<number | null | undefined>;
  readonly timestamp: Setting<number | Date | undefined>;
  readonly serializer?: Serializer<never>;
  readonly keySerializer?: Serializer<never>;
  readonly headerMapper: KafkaHeaderMapper;
  readonly extractPayload: boolean;
}

export const isPromise = <T>(value: Awaitable<T>): value is PromiseLike<T> =>
  typeof (value as Promise<T> | undefined)?.then === 'function';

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
      evaluate(field, payload as never, headers),
    );
    return fields.some(isPromise)
      ? Promise.all(fields).then((values) => this.assemble(payload, headers, values))
      : this.assemble(payload, headers, fields);
  }

  private assemble(
    payload: unknown,
    headers: MessageHeaders,
    [topic, key, partition, timestamp]: unknown[],
  ): ProducerRecord {
    const { options } = this;
    if (topic === undefined) throw permanent('The message has no topic. Set topic(), or the kafka_topic header.');
    return {
      topic: topic === options.topic ? (topic as string) : checkTopic('topic', topic),
      partition: partition === undefined || partition === null ? undefined : checkInt32('partitionId', partition),
      key: serialize(key, headers, options.keySerializer),
      value: options.extractPayload ? serialize(payload, headers, options.serializer) : this.whole(payload, headers),
      headers: options.headerMapper.fromHeaders(headers),
      timestamp: timestamp === undefined ? Date.now() : checkTimestamp(timestamp as number),
    };
  }

  private whole(payload: unknown, { kafka_acknowledgment, kafka_data, ...headers }: MessageHeaders): string {
    return this.codec.encode({ payload, headers });
  }
}

function serialize(value: unknown, headers: MessageHeaders, serializer?: Serializer<never>): Buffer | string | null {
  if (value === null || value === undefined) return null;
  if (serializer === undefined) return Wire.serialize(value);
  const data = serializer(value as never, headers);
  if (data === null) return null;
  if (typeof data === 'string' || types.isUint8Array(data)) return Wire.serialize(data);
  throw permanent(`A serializer must give a string, bytes or null, but gave ${kindOf(data)}.`);
}
