import { textOf, type AdapterHost } from '@sluice/core/adapter';
import type { Client, Consumer, ConsumerOptions, GroupListener } from '../client/contract.js';
import { inBatches } from '../producer/transaction.js';
import { nameOf, type ConsumerRecord, type RecordMetadata, type TopicPartition } from '../record.js';
import { Conditions, endsWithin } from '../waiting.js';
import { consumerOptions, type ListenerOptions } from './options.js';
import { Partition } from './partition.js';

const LONGEST_REVOCATION = 5000;
const LAST_COMMIT_TIME = 2000;
/** Refusals that a rebalance brings, and that the next assignment puts right. */
const REBALANCING = /^(REBALANCE_IN_PROGRESS|ILLEGAL_GENERATION|UNKNOWN_MEMBER_ID)$/;

/**
 * A source's place in its consumer group: its partitions and their commits. What it knows of a partition outlives a
 * rebalance or a crashed consumer, so that getting the same partition back repeats nothing.
 */
export class Membership implements GroupListener {
  readonly partitions = new Map<string, Partition>();
  readonly conditions = new Conditions();
  readonly options: ConsumerOptions;
  /** Whether the partitions are its own just now. */
  active = false;
  private consumer: Consumer | undefined;
  private joining: Promise<void> | undefined;
  private committing: Promise<void> | undefined;
  private commitsFail = false;

  constructor(
    private readonly host: AdapterHost,
    private readonly client: Client,
    private readonly settings: ListenerOptions,
    private readonly onRecords: (partition: Partition) => void,
  ) {
    this.options = consumerOptions(host.id, settings);
  }

  get assignment(): TopicPartition[] {
    return this.active ? Array.from(this.partitions.values(), ({ topic, partition }) => ({ topic, partition })) : [];
  }

  /** Whether no delivery is in the flow. */
  get quiet(): boolean {
    for (const partition of this.partitions.values()) if (partition.working > 0) return false;
    return true;
  }

  /** Resolves once it has its partitions. */
  join(): Promise<void> {
    if (this.joining !== undefined) return this.joining;
    const consumer = (this.consumer = this.client.consumer(this.options, this));
    consumer.crashed.catch(() => this.drop(consumer));
    return (this.joining = consumer.join());
  }

  /** Joins if need be, and rejects when the consumer has crashed. */
  async stay(): Promise<never> {
    const joining = this.join();
    const { crashed } = this.consumer!;
    await joining;
    return crashed;
  }

  async leave(): Promise<void> {
    const { consumer } = this;
    await endsWithin(LAST_COMMIT_TIME, this.commitAll());
    await Promise.all([consumer && this.drop(consumer), this.releaseAll()]);
  }

  async assigned(positions: readonly RecordMetadata[]): Promise<void> {
    const { consumer } = this;
    if (consumer === undefined) return;
    // Fencing comes first, so that the last owner cannot commit after its offsets have been read.
    const producers = await this.fence(positions, consumer);
    const stored = new Map((await consumer.committed(positions)).map((each) => [nameOf(each), BigInt(each.offset)]));
    if (consumer !== this.consumer) return;
    const names = new Set(positions.map(nameOf));
    for (const partition of this.partitions.values()) if (!names.has(partition.name)) void this.release(partition);
    positions.forEach((position, index) => {
      const committed = stored.get(nameOf(position));
      const start = committed ?? BigInt(position.offset);
      const known = this.partitions.get(nameOf(position));
      // Another offset than those it has been through means that another member, or an operator, has moved it.
      const carriesOn = known && !known.producer && start >= (known.committed ?? 0n) && start <= known.position;
      const partition = carriesOn ? known : new Partition(position, start);
      Object.assign(partition, { committed, throttled: false, producer: producers[index] });
      if (!carriesOn) void known?.producer?.close();
      this.partitions.set(partition.name, partition);
    });
    this.active = true;
    // A new group's starting point is committed, or a restart would skip what has come since.
    await this.commitAll();
    this.emit('kafkaPartitionsAssigned', this.assignment);
    for (const partition of this.partitions.values()) this.onRecords(partition);
  }

  async revoking(): Promise<void> {
    if (!this.active) return;
    const patience = Math.min(this.options.sessionTimeout / 4, LONGEST_REVOCATION);
    this.deactivate();
    await this.conditions.until(() => this.quiet, patience);
    await endsWithin(patience, this.commitAll());
  }

  async records(records: readonly ConsumerRecord[]): Promise<void> {
    const { consumer } = this;
    const partition = this.partitions.get(nameOf(records[0]!));
    if (partition === undefined) return;
    partition.add(records);
    this.onRecords(partition);
    // A short wait keeps a fast flow fed. For a slow one, fetching stops, so that heartbeats and other partitions go on.
    await this.conditions.until(() => !partition.full || !this.active, this.options.maxWait);
    partition.throttled = partition.full;
    if (partition.throttled) consumer?.setFetching(partition, false);
  }

  outOfRange(due: string, oldest: RecordMetadata): void {
    const { id, logger } = this.host;
    const name = nameOf(oldest);
    const known = this.partitions.get(name);
    const hasShrunk = BigInt(oldest.offset) < BigInt(due);
    const reason = hasShrunk ? 'it was cut short or made anew' : 'the records from there on were removed unread';
    logger.warn(
      { step: id },
      `'${id}' finds no offset ${due} in ${name}: ${reason}. It goes on from ${oldest.offset}.`,
    );
    if (hasShrunk && known !== undefined)
      this.partitions.set(
        name,
        Object.assign(new Partition(oldest, BigInt(oldest.offset)), { producer: known.producer }),
      );
  }

  /** Called when records have left a partition's buffer. */
  drained(partition: Partition): void {
    if (partition.full) return;
    if (partition.throttled) this.consumer?.setFetching(partition, true);
    partition.throttled = false;
    this.conditions.changed();
  }

  owns(partition: Partition): boolean {
    return this.active && this.partitions.get(partition.name) === partition;
  }

  /** Commits what has settled, unless a commit is under way. It never rejects. */
  commit(): Promise<void> {
    return (this.committing ??= this.commitOnce().finally(() => (this.committing = undefined)));
  }

  private async commitAll(): Promise<void> {
    await this.committing;
    await this.commit();
  }

  private async commitOnce(): Promise<void> {
    const { consumer } = this;
    const due = Array.from(this.partitions.values(), (partition) => ({
      partition,
      position: partition.position,
    })).filter(({ partition, position }) => position !== partition.committed);
    if (consumer === undefined || due.length === 0) return;
    if (this.settings.transactionIdPrefix !== undefined) return this.commitTransactions(due, consumer);
    try {
      await consumer.commit(due.map(({ partition, position }) => placeOf(partition, position)));
      for (const { partition, position } of due) partition.committed = position;
      this.commitsFail = false;
    } catch (error) {
      if (this.commitsFail || REBALANCING.test((error as { type?: string }).type ?? '')) return;
      this.commitsFail = true;
      this.host.logger.warn(
        { step: this.host.id },
        `'${this.host.id}' cannot commit, and will keep trying: ${textOf(error)}`,
      );
    }
  }

  private async commitTransactions(
    due: { partition: Partition; position: bigint }[],
    consumer: Consumer,
  ): Promise<void> {
    const transact = async ({ partition, position }: (typeof due)[number]): Promise<void> => {
      const records = partition.takeUnwritten(position).flatMap((work) => work.writes!.records);
      const consumed = { groupId: this.options.groupId, offsets: [placeOf(partition, position)] };
      await partition.producer!.transact(inBatches(records), consumed);
      partition.committed = position;
    };
    const failure = (await Promise.allSettled(due.map(transact))).find((result) => result.status === 'rejected');
    if (failure === undefined) return;
    // Only the group's offsets can tell whether it took effect, so it all starts again from those.
    const cause: unknown = failure.reason;
    this.host.report(
      new Error(`A transaction failed, and its records will be read again: ${textOf(cause)}`, { cause }),
    );
    await this.drop(consumer);
  }

  /** Each partition has a transactional id of its own, which passes to its next owner. */
  private async fence(partitions: readonly TopicPartition[], consumer: Consumer): Promise<Partition['producer'][]> {
    const prefix = this.settings.transactionIdPrefix;
    if (prefix === undefined) return [];
    await this.committing;
    await this.releaseAll();
    const producers = partitions.map(({ topic, partition }) =>
      this.client.producer({
        transactionalId: `${prefix}${this.options.groupId}.${topic}.${partition}`,
        compression: 'none',
        acks: 'all',
      }),
    );
    consumer.crashed.catch(() => Promise.all(producers.map((producer) => producer.close())));
    await Promise.all(producers.map((producer) => producer.fence()));
    return producers;
  }

  private async release(partition: Partition): Promise<void> {
    this.partitions.delete(partition.name);
    this.conditions.changed();
    await partition.producer?.close();
  }

  private releaseAll(): Promise<unknown> {
    return Promise.all(Array.from(this.partitions.values(), (each) => this.release(each)));
  }

  private async drop(consumer: Consumer): Promise<void> {
    const closing = consumer.close();
    if (consumer === this.consumer) {
      this.consumer = this.joining = undefined;
      this.deactivate();
      // A producer that connected again for a last commit would fence the partition's new owner.
      if (this.settings.transactionIdPrefix !== undefined) await this.releaseAll();
    }
    await closing;
  }

  private deactivate(): void {
    if (!this.active) return;
    const { assignment } = this;
    this.active = false;
    this.conditions.changed();
    this.emit('kafkaPartitionsRevoked', assignment);
  }

  private emit(name: 'kafkaPartitionsAssigned' | 'kafkaPartitionsRevoked', partitions: TopicPartition[]): void {
    this.host.emit(name, { source: this.host.id, groupId: this.options.groupId, partitions });
  }
}

function placeOf({ topic, partition }: TopicPartition, position: bigint): RecordMetadata {
  return { topic, partition, offset: String(position) };
}
