// All that this package asks of a Kafka client. Nothing outside this folder knows which client it is.
import type { ConsumerRecord, ProducerRecord, RecordMetadata, TopicPartition } from '../record.js';

/** How a batch of records is compressed. */
export type Compression = 'none' | 'gzip' | 'snappy' | 'lz4';

export interface Client {
  producer(options: ProducerOptions): Producer;
  consumer(options: ConsumerOptions, listener: GroupListener): Consumer;
}

export interface ProducerOptions {
  readonly compression: Compression;
  readonly acks: 'all' | 1;
  readonly transactionalId?: string;
}

/** Why a write failed, as far as it decides what to do next. */
export class WriteError extends Error {
  override name = 'WriteError';

  constructor(
    readonly kind: 'transient' | 'unknownTopic' | 'unknownPartition' | 'badRecord' | 'refused',
    text: string,
    options?: ErrorOptions,
  ) {
    super(text, options);
  }

  get retryable(): boolean {
    return this.kind !== 'badRecord' && this.kind !== 'unknownPartition';
  }
}

/** Offsets to commit for a group. Each names the next record to read. */
export interface GroupOffsets {
  readonly groupId: string;
  readonly offsets: readonly RecordMetadata[];
}

/** It connects on first use, and takes one call at a time. */
export interface Producer {
  /** Tries once to write records of one topic, and gives each one's outcome. It never rejects. */
  send(records: readonly ProducerRecord[]): Promise<(RecordMetadata | WriteError)[]>;
  /** Ends what an earlier producer with this transactional id left open, and shuts that producer out. */
  fence(): Promise<void>;
  /** Writes all the batches and commits the offsets, or does neither. */
  transact(batches: readonly (readonly ProducerRecord[])[], consumed?: GroupOffsets): Promise<RecordMetadata[]>;
  close(): Promise<void>;
}

export interface ConsumerOptions {
  readonly groupId: string;
  readonly topics: readonly (string | RegExp)[];
  readonly fromBeginning: boolean;
  readonly sessionTimeout: number;
  readonly heartbeatInterval: number;
  readonly maxWait: number;
  readonly maxBytesPerPartition: number;
  readonly metadataMaxAge: number;
  readonly readUncommitted: boolean;
}

/** The consumer waits for each of these calls, and sends no heartbeat meanwhile. */
export interface GroupListener {
  /** Gives this member's partitions, each with the offset from which it is read. No records come before it. */
  assigned(positions: readonly RecordMetadata[]): Promise<void>;
  /** The group is about to rebalance. This is the last chance to commit. */
  revoking(): Promise<void>;
  /** Gives some records of one partition, in order. Compaction and transactions leave gaps among the offsets. */
  records(records: readonly ConsumerRecord[]): Promise<void> | void;
  /** The log does not have the offset that was due, so reading goes on from its oldest record. */
  outOfRange(due: string, oldest: RecordMetadata): void;
}

/** One membership of a group. It does not recover from a crash: make another. */
export interface Consumer {
  /** Rejects when the consumer has crashed. */
  readonly crashed: Promise<never>;
  /** Resolves after the first assignment. */
  join(): Promise<void>;
  /** The group's offsets for those of these partitions that have one. */
  committed(partitions: readonly TopicPartition[]): Promise<RecordMetadata[]>;
  commit(offsets: readonly RecordMetadata[]): Promise<void>;
  /** Stops or resumes fetching a partition. A rebalance resumes them all. */
  setFetching(partition: TopicPartition, fetching: boolean): void;
  /** Leaves the group. It never rejects. */
  close(): Promise<void>;
}
