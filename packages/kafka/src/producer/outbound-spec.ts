import type { ChannelRef, MessageHeaders, ValueOrFunction } from '@sluice/core';
import { check, HandlerSpec, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import { checkChoice, checkInt32, checkTopic } from '../checks.js';
import type { Compression } from '../client/contract.js';
import { checkConnection, type KafkaConnection } from '../connection.js';
import {
  checkHeaderMapper,
  DEFAULT_HEADER_MAPPER,
  springHeaderMapper,
  type KafkaHeaderMapper,
} from '../header-mapper.js';
import type { RecordMetadata } from '../record.js';
import { ignore, isPromise } from '../waiting.js';
import { checkTimestamp, type Serializer } from './record-builder.js';
import { Sender, type KafkaSendError, type SenderOptions } from './sender.js';
import { DEFAULT_WRITER } from './writer.js';

/** A record's key. Anything but a string or bytes is sent as JSON, unless there is a `keySerializer`. */
export type MessageKey = string | number | boolean | Uint8Array | null;

export function senderDefaults(connection: KafkaConnection): SenderOptions {
  const header = (name: string) => (_: never, headers: MessageHeaders) => headers[name] as never;
  return {
    ...DEFAULT_WRITER,
    connection: checkConnection(connection),
    topic: header('kafka_topic'),
    messageKey: header('kafka_messageKey'),
    partitionId: header('kafka_partitionId'),
    timestamp: header('kafka_timestamp'),
    flush: header('kafka_flush'),
    headerMapper: DEFAULT_HEADER_MAPPER,
  };
}

/** The options of everything that writes records made from payloads of type `P`. */
export abstract class KafkaProducerSpec<P, In, Out, S extends SenderOptions> extends HandlerSpec<In, Out, S> {
  /** The topic. The default is the `kafka_topic` header. */
  topic(topic: ValueOrFunction<P, string>): this {
    return this.set({ topic: typeof topic === 'function' ? topic : checkTopic('topic', topic) });
  }

  /** The key, which chooses the partition as in Java's client. The default is the `kafka_messageKey` header. */
  messageKey(key: MessageKey | ((payload: P, headers: MessageHeaders) => unknown)): this {
    return this.set({ messageKey: key });
  }

  /** The partition. The default is the `kafka_partitionId` header, and without that the key's. */
  partitionId(partition: ValueOrFunction<P, number | undefined>): this {
    return this.set({
      partitionId: typeof partition === 'function' ? partition : checkInt32('partitionId', partition),
    });
  }

  /** The record's time. The default is the `kafka_timestamp` header, and without that the time of sending. */
  timestamp(timestamp: ValueOrFunction<P, number | Date>): this {
    return this.set({ timestamp: typeof timestamp === 'function' ? timestamp : checkTimestamp(timestamp) });
  }

  /** Gives each value's bytes, or a promise of them. A `null` payload is a tombstone, and is not passed to it. */
  serializer(serializer: Serializer<NonNullable<P>>): this {
    return this.set({ serializer: check.callback('serializer', serializer) });
  }

  /** Gives each key's bytes. */
  keySerializer<K>(serializer: Serializer<K>): this {
    return this.set({ keySerializer: check.callback('keySerializer', serializer) });
  }

  /** Which headers are sent. `*` stands for any text, and a leading `!` excludes. The default is `'*'`. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.set({ headerMapper: springHeaderMapper(patterns) });
  }

  /** Replaces Spring's encoding of headers. */
  headerMapper(mapper: KafkaHeaderMapper): this {
    return this.set({ headerMapper: checkHeaderMapper(mapper) });
  }

  /** How batches are compressed. The default is `'none'`. */
  compression(compression: Compression): this {
    return this.set({ compression: checkChoice('compression', compression, ['none', 'gzip', 'snappy', 'lz4']) });
  }

  /** Which replicas confirm a write: all that are in sync, which is the default, or just the leader. */
  acks(acks: 'all' | 1): this {
    return this.set({ acks: checkChoice('acks', acks, ['all', 1]) });
  }

  /** How many milliseconds a batch waits for more records. By default it is what came during the last write. */
  linger(time: number): this {
    return this.set({ linger: check.duration('linger', time) });
  }

  /** The most records in a batch. The default is 1,000. */
  batchSize(count: number): this {
    return this.set({ batchSize: check.count('batchSize', count) });
  }

  /** The most bytes in a batch, before compression. A larger record fails alone. The default is 1 MiB. */
  maxRequestSize(bytes: number): this {
    return this.set({ maxRequestSize: check.count('maxRequestSize', bytes) });
  }

  /** Whether a message's batch is sent without lingering. The default is the `kafka_flush` header. */
  flush(flush: ValueOrFunction<P, boolean> = true): this {
    return this.set({ flush });
  }

  /** For how many milliseconds a write is tried before it fails. The default is 120,000. */
  sendTimeout(timeout: ValueOrFunction<P, number>): this {
    return this.set({ timeoutOf: typeof timeout === 'function' ? timeout : check.duration('sendTimeout', timeout) });
  }

  /** Hears where each record was written. */
  sendSuccessChannel(channel: ChannelRef<RecordMetadata>): this {
    return this.set({ sendSuccessChannel: channel });
  }

  /** Receives each failed write. If that flow ends normally, the failure is handled. */
  sendFailureChannel(channel: ChannelRef<KafkaSendError>): this {
    return this.set({ sendFailureChannel: channel });
  }

  /** Receives a promise of the write, for each message that has a `kafka_futureToken` header. */
  futuresChannel(channel: ChannelRef<Promise<RecordMetadata>>): this {
    return this.set({ futuresChannel: channel });
  }

  /** @internal */
  get options(): S {
    return this.settings;
  }

  private set(changes: Partial<SenderOptions>): this {
    return this.with(changes as Partial<S>);
  }
}

export interface OutboundOptions extends SenderOptions {
  readonly sync?: boolean;
}

/** So many batches may be unconfirmed: one on its way, and the next ones filling. */
const BATCHES_AHEAD = 4;
const LEAST_PIPELINE = 1000;

/** Writes each message to a topic. */
export class KafkaOutboundSpec<P = unknown, In = P> extends KafkaProducerSpec<P, In, void, OutboundOptions> {
  readonly type = 'kafka:outbound';

  /** Makes the source wait for each confirmation before its next message. Its acknowledgement waits in any case. */
  sync(sync = true): this {
    return this.with({ sync });
  }

  /** Takes arrays, and writes a record for each element. */
  extractPayloadElements(): KafkaOutboundSpec<P, readonly P[]> {
    return this.retyped({ extractPayloadElements: true });
  }

  /** Writes each message's records in a transaction of their own. No two running steps may have the same id. */
  transactionalId(id: string): this {
    return this.with({ transactionalId: check.text('transactionalId', id) });
  }

  async open(host: AdapterHost): Promise<MessageHandler<In, void>> {
    const { sync, batchSize, transactionalId } = this.settings;
    const sender = await Sender.open(host, this.settings);
    return {
      pipeline: sync || transactionalId ? undefined : Math.max(batchSize * BATCHES_AHEAD, LEAST_PIPELINE),
      handle(payload, headers, origin) {
        const sent = sender.send(payload, headers, origin);
        return isPromise(sent) ? sent.then(ignore) : undefined;
      },
    };
  }
}
