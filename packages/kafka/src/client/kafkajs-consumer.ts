import type { ConnectionStatus } from '@sluice/core/adapter';
import { setTimeout as delay } from 'node:timers/promises';
import kafkajs, { type Batch, type Broker, type Cluster, type Consumer as Native, type IHeaders } from 'kafkajs';
import type { ConsumerRecord, RecordMetadata, TopicPartition } from '../record.js';
import { ignore } from '../waiting.js';
import type { Consumer, ConsumerOptions, GroupListener } from './contract.js';
import { roundRobin } from './kafkajs-assigner.js';
import { mendedFetch, overlay, type FetchAnswer, type FetchRequest } from './kafkajs-fetch.js';
import { byTopic, isOutage, isUnknownTopic, QUICK_RETRY, rootCause, type Link } from './kafkajs-link.js';

/** How many partitions of one fetch may wait for the listener at once. */
const WORKERS = 64;
const NO_HEADERS = Object.freeze({});
const NOTHING: FetchAnswer = { responses: [] };

export class KafkaJsConsumer implements Consumer {
  readonly crashed: Promise<never>;
  private readonly native: Native;
  /** Where kafkajs notes each partition's starting offset, by topic and partition. */
  private readonly starts: Record<string, Record<number, string | undefined> | undefined> = {};
  private cluster!: Cluster;
  private findCoordinator!: Cluster['findGroupCoordinator'];
  private crash!: (error: unknown) => void;
  private onFirstAssignment: () => void = ignore;
  /** The current assignment. There is none during a rebalance. */
  private assignment: TopicPartition[] | undefined;
  /** An assignment that the listener has yet to hear of. */
  private unannounced: TopicPartition[] | undefined;
  private announcement: Promise<void> | undefined;
  private discovery: NodeJS.Timeout | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly link: Link,
    private readonly options: ConsumerOptions,
    private readonly listener: GroupListener,
    private readonly status: ConnectionStatus,
  ) {
    const { groupId, sessionTimeout, heartbeatInterval, maxBytesPerPartition, metadataMaxAge, readUncommitted } =
      options;
    this.crashed = new Promise((_, reject) => (this.crash = reject));
    this.crashed.catch(ignore);
    const native = (this.native = link.kafka.consumer({
      ...{ groupId, sessionTimeout, heartbeatInterval, maxBytesPerPartition, metadataMaxAge, readUncommitted },
      maxWaitTimeInMs: options.maxWait,
      retry: { ...QUICK_RETRY, restartOnFailure: async () => false },
      partitionAssigners: [({ cluster }) => (this.hookInto(cluster), roundRobin(cluster))],
    }));
    native.on(native.events.CRASH, ({ payload }) => this.fail(payload.error));
    native.on(native.events.HEARTBEAT, () => status.up());
    native.on(native.events.FETCH, () => this.announce());
    native.on(native.events.GROUP_JOIN, ({ payload }) => {
      native.resume(native.paused());
      this.assignment = this.unannounced = Object.entries(payload.memberAssignment).flatMap(([topic, partitions]) =>
        partitions.map((partition) => ({ topic, partition })),
      );
    });
  }

  join(): Promise<void> {
    const assigned = new Promise<void>((resolve) => (this.onFirstAssignment = resolve));
    this.run().catch((error: unknown) => this.fail(error));
    return Promise.race([assigned, this.crashed]);
  }

  async committed(partitions: readonly TopicPartition[]): Promise<RecordMetadata[]> {
    if (partitions.length === 0) return [];
    const { groupId } = this.options;
    const coordinator = await this.findCoordinator({ groupId });
    const { responses } = await coordinator.offsetFetch({ groupId, topics: byTopic(partitions) as never });
    return responses.flatMap(({ topic, partitions }) =>
      partitions.flatMap(({ partition, offset }) => (BigInt(offset) < 0n ? [] : [{ topic, partition, offset }])),
    );
  }

  commit(offsets: readonly RecordMetadata[]): Promise<void> {
    return this.native.commitOffsets([...offsets]).catch((error: unknown) => Promise.reject(rootCause(error)));
  }

  setFetching({ topic, partition }: TopicPartition, fetching: boolean): void {
    try {
      this.native[fetching ? 'resume' : 'pause']([{ topic, partitions: [partition] }]);
    } catch {
      // It has just crashed, and fetches nothing.
    }
  }

  close(): Promise<void> {
    clearInterval(this.discovery);
    this.crash(new Error('The consumer was closed.'));
    return (this.closing ??= this.link.close(this.native));
  }

  /** kafkajs has no callback before a rebalance, but it looks up the coordinator before each join, and only then. */
  private hookInto(cluster: Cluster): void {
    this.cluster = cluster;
    this.findCoordinator = cluster.findGroupCoordinator.bind(cluster);
    cluster.findGroupCoordinator = async (group) => {
      const { announcement } = this;
      this.assignment = this.announcement = this.unannounced = undefined;
      await announcement?.then(() => this.listener.revoking());
      return this.findCoordinator(group);
    };
    // A fetch looks up its broker as soon as it has chosen its offsets.
    const findBroker = cluster.findBroker.bind(cluster);
    cluster.findBroker = async (node) => {
      const { assignment } = this;
      const broker = await findBroker(node);
      return overlay(broker, { fetch: (request: FetchRequest) => this.fetch(broker, request, assignment) });
    };
    // Otherwise all of a client's consumers in one group share this table, and clear it under each other.
    Object.assign(cluster, { committedOffsets: () => this.starts });
  }

  /** One broker's fetch can outlast a rebalance that another's began. Its answer would then move the new offsets on. */
  private async fetch(broker: Broker, request: FetchRequest, assignment: object | undefined): Promise<FetchAnswer> {
    if (assignment === undefined) return delay(this.options.maxWait, NOTHING);
    try {
      const answer = await mendedFetch(broker, request);
      return assignment === this.assignment ? answer : NOTHING;
    } catch (error) {
      if ((error as Error).name !== 'KafkaJSOffsetOutOfRange') throw error;
      await this.rewind(error as TopicPartition, request, assignment);
      return NOTHING;
    }
  }

  /** For an offset that the log lacks, kafkajs would skip to the newest record, past all that the log still has. */
  private async rewind({ topic, partition }: TopicPartition, request: FetchRequest, assignment: object): Promise<void> {
    const [found] = await this.cluster.fetchTopicsOffset([{ topic, partitions: [{ partition }], fromBeginning: true }]);
    this.announce();
    await this.announcement;
    if (assignment !== this.assignment || this.closing) return;
    const oldest = { topic, partition, offset: found!.partitions[0]!.offset };
    const asked = request.topics.find((each) => each.topic === topic)!.partitions;
    this.native.seek(oldest);
    this.listener.outOfRange(asked.find((each) => each.partition === partition)!.fetchOffset, oldest);
  }

  private async run(): Promise<void> {
    const { native, options } = this;
    await native.connect();
    const topics = await this.findTopics();
    await native.subscribe({ topics, fromBeginning: options.fromBeginning }).catch((error: unknown) => {
      if (!isUnknownTopic(rootCause(error))) throw error;
      throw new Error(
        `The broker lacks ${topics.length > 1 ? 'one of the topics' : 'the topic'} '${topics.join("', '")}'. Create it.`,
      );
    });
    if (this.closing) return native.disconnect();
    if (options.topics.some((topic) => typeof topic !== 'string')) this.watchForMoreThan(topics);
    await native.run({
      autoCommit: false,
      partitionsConsumedConcurrently: WORKERS,
      eachBatch: async ({ batch }) => {
        const { announcement, assignment } = this;
        await announcement;
        const isCurrent = (): boolean => announcement !== undefined && assignment === this.assignment && !this.closing;
        if (isCurrent()) await this.listener.records(recordsOf(batch));
        // Fetched before a rebalance, so it will be fetched again by the partition's owner.
        if (!isCurrent()) throw new StaleBatch();
      },
    });
    if (this.closing) await native.disconnect();
  }

  /** A pattern leaves out the dead-letter topics of the topics that it matches, or a bad record would go round for ever. */
  private async findTopics(): Promise<string[]> {
    const names = this.options.topics.filter((topic) => typeof topic === 'string');
    const patterns = this.options.topics.filter((topic) => typeof topic !== 'string');
    if (patterns.length === 0) return names;
    const matches = (name: string): boolean => patterns.some((pattern) => name.search(pattern) >= 0);
    const found = (await this.cluster.metadata()).topicMetadata
      .map(({ topic }) => topic)
      .filter(
        (name) => matches(name) && !name.startsWith('__') && !(name.endsWith('-dlt') && matches(name.slice(0, -4))),
      );
    return [...new Set([...names, ...found])];
  }

  /** kafkajs cannot change a subscription, so a new topic takes a new consumer. */
  private watchForMoreThan(known: readonly string[]): void {
    const compare = (topics: string[]): void => {
      const added = topics.find((topic) => !known.includes(topic));
      if (added !== undefined) this.crash(new Error(`The new topic '${added}' matches its pattern.`));
    };
    this.discovery = setInterval(() => void this.findTopics().then(compare, ignore), this.options.metadataMaxAge);
  }

  /** The starting offsets are known only once the first fetch has looked them up. */
  private announce(): void {
    const positions = this.unannounced?.map((each) => ({ ...each, offset: this.starts[each.topic]?.[each.partition] }));
    if (!positions?.every((each): each is RecordMetadata => each.offset !== undefined) || this.closing) return;
    this.unannounced = undefined;
    this.status.up();
    this.announcement = Promise.resolve(this.announcement)
      .then(() => this.listener.assigned(positions))
      .then(this.onFirstAssignment, (error: unknown) => this.fail(error));
  }

  private fail(thrown: unknown): void {
    if (this.closing) return;
    const error = rootCause(thrown);
    if (isOutage(error)) this.status.down(error);
    this.crash(error);
    void this.close();
  }
}

/** Thrown, and not just skipped, so that kafkajs does not move past the batch. */
class StaleBatch extends kafkajs.KafkaJSError {
  constructor() {
    super('The batch belongs to an earlier assignment.');
  }
}

function recordsOf({ topic, partition, messages }: Batch): ConsumerRecord[] {
  // Parsing one is slow, and neighbours mostly share it.
  let [text, timestamp] = ['', 0];
  const timestampOf = (given: string): number => (given === text ? timestamp : (timestamp = Number((text = given))));
  return messages.map((message) => ({
    topic,
    partition,
    offset: message.offset,
    key: message.key,
    value: message.value,
    headers: headersOf(message.headers),
    timestamp: timestampOf(message.timestamp),
    timestampType:
      (message as { batchContext?: { timestampType: number } }).batchContext?.timestampType === 1
        ? 'LOG_APPEND_TIME'
        : 'CREATE_TIME',
  }));
}

/** Only bytes are kept: kafkajs lists what an object inherits before the value of a header such as `toString`. */
function headersOf(headers: IHeaders = NO_HEADERS): ConsumerRecord['headers'] {
  const names = Object.keys(headers);
  if (names.length === 0) return NO_HEADERS;
  return Object.fromEntries(
    names.map((name) => [name, [headers[name]].flat().filter((value) => Buffer.isBuffer(value))]),
  );
}
