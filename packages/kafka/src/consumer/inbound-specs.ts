import { check, Wire, type Deserializer, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { checkChoice } from '../checks.js';
import { KafkaConsumerSpec } from './consumer-spec.js';
import { openSource } from './source.js';

/** Whether a message holds one record's value, or those of several. */
export type ListenerMode = 'record' | 'batch';

type PayloadIn<Mode extends ListenerMode, V> = Mode extends 'batch' ? V[] : V;

/** Pushes a topic's records, whose values have type `V`, into a flow. */
export class KafkaMessageDrivenSpec<V = string, Mode extends ListenerMode = 'record'> extends KafkaConsumerSpec<
  PayloadIn<Mode, V>
> {
  readonly type = 'kafka:inbound';

  /** Reads values as JSON. The type is not checked: follow with `validate` for that. */
  json<T = unknown>(): KafkaMessageDrivenSpec<T, Mode> {
    return this.decodedBy(Wire.json);
  }

  /** Leaves values as bytes. */
  bytes(): KafkaMessageDrivenSpec<Buffer, Mode> {
    return this.decodedBy(Wire.bytes);
  }

  /** Reads values with a function of your own, which may be async and is not called for a tombstone. */
  deserializer<T>(deserializer: Deserializer<T>): KafkaMessageDrivenSpec<Awaited<T>, Mode> {
    return this.decodedBy(deserializer);
  }

  /** Adds `null` to the type, for a topic that has tombstones. They come as `null` with or without this. */
  tombstones(): KafkaMessageDrivenSpec<V | null, Mode> {
    return this.retyped({});
  }

  /** With `'batch'`, a message holds the values that one fetch took from one partition. */
  mode<M extends ListenerMode>(mode: M): KafkaMessageDrivenSpec<V, M> {
    return this.retyped({ mode: checkChoice<ListenerMode>('mode', mode, ['record', 'batch']) });
  }

  /** The most records in a message, in batch mode. The default is 500. */
  batchSize(count: number): this {
    return this.with({ batchSize: check.count('batchSize', count) });
  }

  open(host: SourceHost<PayloadIn<Mode, V>>): Promise<MessageSource<PayloadIn<Mode, V>>> {
    return openSource(host, this.settings);
  }
}

/** Gives a topic's records, whose values have type `V`, when it is polled. */
export class KafkaInboundSpec<V = string> extends KafkaConsumerSpec<V> {
  readonly type = 'kafka:polledInbound';

  /** Reads values as JSON. The type is not checked: follow with `validate` for that. */
  json<T = unknown>(): KafkaInboundSpec<T> {
    return this.decodedBy(Wire.json);
  }

  /** Leaves values as bytes. */
  bytes(): KafkaInboundSpec<Buffer> {
    return this.decodedBy(Wire.bytes);
  }

  /** Reads values with a function of your own, which may be async and is not called for a tombstone. */
  deserializer<T>(deserializer: Deserializer<T>): KafkaInboundSpec<Awaited<T>> {
    return this.decodedBy(deserializer);
  }

  /** Adds `null` to the type, for a topic that has tombstones. They come as `null` with or without this. */
  tombstones(): KafkaInboundSpec<V | null> {
    return this.retyped({});
  }

  open(host: SourceHost<V>): Promise<MessageSource<V>> {
    return openSource(host, this.settings, { polled: true });
  }
}
