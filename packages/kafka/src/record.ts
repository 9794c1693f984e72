import { kindOf } from '@sluice/core/adapter';
import { refusal } from './checks.js';

/** One partition of one topic. */
export interface TopicPartition {
  /** The topic's name. */
  readonly topic: string;
  /** The partition's number, from 0. */
  readonly partition: number;
}

/** A place in a partition. */
export interface RecordMetadata extends TopicPartition {
  /** A 64-bit number, in decimal. */
  readonly offset: string;
}

/** A record's headers as they are on the wire. A name that occurs several times has a list. */
export type RecordHeaders = Readonly<Record<string, Buffer | string | readonly (Buffer | string)[]>>;

/** A record as it was read. */
export interface ConsumerRecord extends RecordMetadata {
  /** The key, if it has one. */
  readonly key: Buffer | null;
  /** The value, or `null` for a tombstone. */
  readonly value: Buffer | null;
  /** Every value of each header, in order. */
  readonly headers: Readonly<Record<string, readonly Buffer[]>>;
  /** Epoch milliseconds. */
  readonly timestamp: number;
  /** Whether the producer or the broker set the timestamp. */
  readonly timestampType: 'CREATE_TIME' | 'LOG_APPEND_TIME';
}

/** A record to write. */
export interface ProducerRecord {
  /** The topic's name. */
  readonly topic: string;
  /** With none, the key chooses the partition. */
  readonly partition?: number | undefined;
  /** The key, if it has one. */
  readonly key: Buffer | string | null;
  /** The value, or `null` for a tombstone. */
  readonly value: Buffer | string | null;
  /** The headers. */
  readonly headers: RecordHeaders;
  /** Epoch milliseconds. */
  readonly timestamp: number;
}

export const nameOf = ({ topic, partition }: TopicPartition): string => `${topic}:${partition}`;

/** A record's bytes in a batch, at most. */
export function sizeOf({ key, value, headers }: ProducerRecord): number {
  const field = (data: Buffer | string | null): number => 5 + (data === null ? 0 : Buffer.byteLength(data));
  let size = 26 + field(key) + field(value);
  for (const name in headers) {
    for (const each of [headers[name]!].flat()) {
      if (typeof each !== 'string' && !Buffer.isBuffer(each))
        throw refusal(`A headerMapper must give strings or Buffers, but gave ${kindOf(each)} for '${name}'.`);
      size += field(name) + field(each);
    }
  }
  return size;
}
