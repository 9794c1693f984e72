import { kindOf, SharedConnection } from '@sluice/core/adapter';
import type { Client } from './client/contract.js';
import { kafkaJsConnector, type KafkaClientSource } from './client/kafkajs.js';
import type { TopicPartition } from './record.js';

/** A running source's consumer. */
export interface KafkaListener {
  /** The partitions that it owns. */
  readonly assignment: readonly TopicPartition[];
  /** Gives no more records from these partitions, or from any. It stays in its group, and keeps its partitions. */
  pause(partitions?: readonly TopicPartition[]): void;
  /** Undoes `pause` for these partitions, or for all. */
  resume(partitions?: readonly TopicPartition[]): void;
}

/** A Kafka cluster, for specs to share. It connects when a context that uses it starts. */
export class KafkaConnection {
  /** @internal */
  readonly shared: SharedConnection<Client>;
  /** @internal */
  readonly listeners = new Map<string, KafkaListener>();

  /** @internal */
  constructor(client: KafkaClientSource) {
    this.shared = new SharedConnection(kafkaJsConnector(client));
  }

  /** The consumer of the started source with this id, or of the channel with this name. */
  listener(id: string): KafkaListener {
    const listener = this.listeners.get(id);
    if (listener !== undefined) return listener;
    const known = [...this.listeners.keys()].map((other) => `'${other}'`).join(', ') || 'none';
    throw new Error(`No Kafka source '${id}' is open on this connection. Those that are: ${known}.`);
  }
}

export function checkConnection(connection: KafkaConnection): KafkaConnection {
  if (connection instanceof KafkaConnection) return connection;
  throw new TypeError(`Expected a connection from Kafka.connection(), but got ${kindOf(connection)}.`);
}
