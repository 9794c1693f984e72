import { setTimeout as delay } from 'node:timers/promises';
import { textOf, type ConnectionStatus } from '@sluice/core/adapter';
import kafkajs, {
  type ICustomPartitioner,
  type Kafka,
  type KafkaConfig,
  type Message,
  type Producer as Native,
  type Transaction,
} from 'kafkajs';
import type { ProducerRecord, RecordMetadata } from '../record.js';
import { ignore } from '../waiting.js';
import { WriteError, type GroupOffsets, type Producer, type ProducerOptions } from './contract.js';
import { byTopic, isOutage, isUnknownTopic, Link, QUICK_RETRY, rootCause } from './kafkajs-link.js';

const COMPRESSION = { none: 'None', gzip: 'GZIP', snappy: 'Snappy', lz4: 'LZ4' } as const;
const BAD_RECORD = /^(MESSAGE_TOO_LARGE|RECORD_LIST_TOO_LARGE|INVALID_RECORD|INVALID_TIMESTAMP|CORRUPT_MESSAGE)$/;
/** With waits that double from 5 ms, this gives the last transaction 2.5 s to end. */
const TRIES_TO_ADD_OFFSETS = 10;

/** A record as kafkajs takes it. That copies each own property of each, slowly, so it has no more than it needs. */
class Placed implements Message {
  declare key?: Message['key'];
  declare headers?: Message['headers'];
  readonly value: Message['value'];
  readonly timestamp: string;
  #partition: number | undefined;
  #partitions = 0;

  constructor({ key, value, headers, partition, timestamp }: ProducerRecord) {
    this.value = value;
    this.timestamp = String(timestamp);
    this.#partition = partition;
    if (key !== null) this.key = key;
    if (Object.keys(headers).length > 0) this.headers = headers as Message['headers'];
  }

  get partition(): number | undefined {
    return this.#partition;
  }

  /** How many partitions its topic had when it was placed. */
  get partitions(): number {
    return this.#partitions;
  }

  place(partitions: number, partition: number): number {
    this.#partitions = partitions;
    return (this.#partition = partition);
  }
}

/** Partitions as Java's client does, and notes the choice on the message, where it also survives kafkajs's retries. */
const notingPartitioner: ICustomPartitioner = () => {
  const choose = kafkajs.Partitioners.DefaultPartitioner();
  return (args) => {
    const message = args.message as Placed;
    return message.place(args.partitionMetadata.length, message.partition ?? choose(args));
  };
};

/** It starts afresh after a failure, because kafkajs keeps stale brokers, topics and sequence numbers. */
export class KafkaJsProducer implements Producer {
  private session: { link: Link; native: Native; connected: Promise<void> } | undefined;

  constructor(
    private readonly given: KafkaConfig | Kafka,
    private readonly options: ProducerOptions,
    private readonly status: ConnectionStatus,
  ) {}

  async send(records: readonly ProducerRecord[]): Promise<(RecordMetadata | WriteError)[]> {
    try {
      return await this.using((native) => this.write(native, records));
    } catch (error) {
      return records.map(() => error as WriteError);
    }
  }

  fence(): Promise<void> {
    return this.using(async (native) => (await native.transaction()).abort());
  }

  transact(batches: readonly (readonly ProducerRecord[])[], consumed?: GroupOffsets): Promise<RecordMetadata[]> {
    return this.using(async (native) => {
      const transaction = await native.transaction();
      const written: RecordMetadata[] = [];
      try {
        for (const batch of batches) {
          for (const outcome of await this.write(transaction, batch)) {
            if (outcome instanceof WriteError) throw outcome;
            written.push(outcome);
          }
        }
        if (consumed) await addOffsets(transaction, consumed);
      } catch (error) {
        await transaction.abort().catch(ignore);
        throw error;
      }
      await transaction.commit();
      return written;
    });
  }

  async close(): Promise<void> {
    const { session } = this;
    this.session = undefined;
    await session?.link.close(session.native, 100);
  }

  private async using<R>(work: (native: Native) => Promise<R>): Promise<R> {
    const session = (this.session ??= this.connect());
    try {
      await session.connected;
      const result = await work(session.native);
      this.status.up();
      return result;
    } catch (thrown) {
      if (this.session === session) {
        if (isOutage(rootCause(thrown))) this.status.down(rootCause(thrown));
        this.session = undefined;
      }
      await session.link.close(session.native, 100);
      throw classify(thrown);
    }
  }

  private connect(): NonNullable<KafkaJsProducer['session']> {
    const { transactionalId } = this.options;
    const link = new Link(this.given);
    const native = link.kafka.producer({
      createPartitioner: notingPartitioner,
      // A plain write is retried by its caller, which keeps the order and knows the deadline.
      ...(transactionalId === undefined
        ? { retry: { retries: 0 } }
        : { transactionalId, maxInFlightRequests: 1, retry: { ...QUICK_RETRY, retries: 8, initialRetryTime: 20 } }),
    });
    return { link, native, connected: native.connect() };
  }

  private async write(
    sender: Pick<Native, 'send'>,
    records: readonly ProducerRecord[],
  ): Promise<(RecordMetadata | WriteError)[]> {
    const { topic } = records[0]!;
    const messages = records.map((record) => new Placed(record));
    const answers = await sender.send({
      topic,
      messages,
      acks: this.options.acks === 1 && this.options.transactionalId === undefined ? 1 : -1,
      compression: kafkajs.CompressionTypes[COMPRESSION[this.options.compression]],
    });
    const next = new Map(answers.map(({ partition, baseOffset }) => [partition, BigInt(baseOffset ?? -1)]));
    // kafkajs reports success for records that it never sent: their partition does not exist, or its leader moved.
    return messages.map(({ partition = 0, partitions }) => {
      const offset = next.get(partition);
      if (offset === undefined) {
        return partition < partitions
          ? new WriteError('transient', `partition ${partition} has no leader`)
          : new WriteError('unknownPartition', `it has ${partitions} partitions, and none numbered ${partition}`);
      }
      next.set(partition, offset + 1n);
      return { topic, partition, offset: String(offset) };
    });
  }
}

/** The broker turns a transaction away while it is still ending the last one. kafkajs waits for that only before a write. */
async function addOffsets(transaction: Transaction, { groupId, offsets }: GroupOffsets): Promise<void> {
  for (let tries = 1; ; await delay(2.5 * 2 ** tries++)) {
    try {
      return await transaction.sendOffsets({ consumerGroupId: groupId, topics: byTopic(offsets) });
    } catch (error) {
      if (rootCause(error).type !== 'CONCURRENT_TRANSACTIONS' || tries === TRIES_TO_ADD_OFFSETS) throw error;
    }
  }
}

function classify(thrown: unknown): WriteError {
  const cause = rootCause(thrown);
  if (cause instanceof WriteError) return cause;
  const failure = (kind: WriteError['kind']): WriteError => new WriteError(kind, textOf(cause), { cause });
  if (BAD_RECORD.test(cause.type ?? '')) return failure('badRecord');
  if (isUnknownTopic(cause))
    return new WriteError('unknownTopic', 'the broker has no such topic. Create it.', { cause });
  const isRefusal = cause.type === undefined ? /SASL/.test(cause.name) : cause.retriable === false;
  return failure(isRefusal ? 'refused' : 'transient');
}
