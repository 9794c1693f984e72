import type { HeaderValues } from '@sluice/core';
import type { ConsumerRecord, RecordMetadata, TopicPartition } from './record.js';

/** How a flow in `ackMode('manual')` lets a record's offset be committed. */
export interface KafkaAcknowledgment {
  /** It may be called at any time and in any order. Calling it again does nothing. */
  acknowledge(): void;
}

/** A change in the partitions that a source owns. */
export interface KafkaRebalanceEvent {
  /** The source's id. */
  readonly source: string;
  /** Its consumer group. */
  readonly groupId: string;
  /** All that it now owns, or all that it gives up. */
  readonly partitions: readonly TopicPartition[];
}

declare module '@sluice/core' {
  interface MessageHeaders {
    /** The topic to write to, when the adapter has none. */
    readonly kafka_topic?: string;
    /** The key to write, when the adapter has none. */
    readonly kafka_messageKey?: unknown;
    /** The partition to write to, when the adapter has none. */
    readonly kafka_partitionId?: number;
    /** The timestamp to write, when the adapter has none. */
    readonly kafka_timestamp?: number;
    /** Sends this record's batch without lingering. */
    readonly kafka_flush?: boolean;
    /** Asks for a message on the futures channel, which carries the same token. */
    readonly kafka_futureToken?: unknown;
    /** On the success channel: where the record was written. */
    readonly kafka_recordMetadata?: RecordMetadata;
    /** Which of an outbound gateway's reply topics to use. */
    readonly kafka_replyTopic?: string;
    /** The partition to which an outbound gateway's reply should go. */
    readonly kafka_replyPartition?: number;
    /** The topic that the record came from. */
    readonly kafka_receivedTopic?: string;
    /** The partition that it came from. */
    readonly kafka_receivedPartitionId?: number;
    /** Its key: text, bytes if it is not UTF-8, `null`, or what `keyDeserializer` gave. A list in batch mode. */
    readonly kafka_receivedMessageKey?: unknown;
    /** Its offset, in decimal. A list in batch mode. */
    readonly kafka_offset?: string | readonly string[];
    /** Its timestamp. A list in batch mode. */
    readonly kafka_receivedTimestamp?: number | readonly number[];
    /** Whether the producer or the broker set the timestamp. */
    readonly kafka_timestampType?: ConsumerRecord['timestampType'];
    /** The consumer group that read it. */
    readonly kafka_groupId?: string;
    /** In batch mode: each record's own headers. */
    readonly kafka_batchConvertedHeaders?: readonly HeaderValues[];
    /** From a polled source: how many fetched records still wait. */
    readonly kafka_remainingRecords?: number;
    /** Present in `ackMode('manual')`. */
    readonly kafka_acknowledgment?: KafkaAcknowledgment;
    /** The raw record, on a source's error channel or with `rawRecordHeader()`. A list in batch mode. */
    readonly kafka_data?: ConsumerRecord | readonly ConsumerRecord[];
  }

  interface ContextEvents {
    /** A Kafka source has been given its partitions. */
    kafkaPartitionsAssigned: KafkaRebalanceEvent;
    /** A Kafka source has given up its partitions, for a rebalance or for good. */
    kafkaPartitionsRevoked: KafkaRebalanceEvent;
  }
}
