import type { Awaitable, Message } from '@sluice/core';
import type { Delivery, MessageSource, SourceHost } from '@sluice/core/adapter';
import { checkPartitions } from '../checks.js';
import type { Client } from '../client/contract.js';
import type { KafkaListener } from '../connection.js';
import { PendingWrites } from '../producer/transaction.js';
import { DEFAULT_WRITER, Writer } from '../producer/writer.js';
import { nameOf, type ConsumerRecord, type TopicPartition } from '../record.js';
import { forLater, unlessAborted } from '../waiting.js';
import { joinGroup } from './joining.js';
import { Membership } from './membership.js';
import type { ListenerOptions } from './options.js';
import type { Partition } from './partition.js';
import { RecordDelivery, type DeliveryContext, type Replier } from './record-delivery.js';
import { RecordReader } from './record-reader.js';

const POLL_INTERVAL = 50;
const one = (): number => 1;

export interface SourceStyle {
  /** Whether records wait to be polled. */
  readonly polled?: boolean;
  /** For a gateway: called as each request enters the flow. */
  readonly replierFor?: (request: ConsumerRecord) => Replier;
  /** For a gateway: how long a request waits for a reply from beyond a store. */
  readonly replyTimeout?: number | undefined;
}

export async function openSource<P>(
  host: SourceHost<P>,
  options: ListenerOptions,
  style: SourceStyle = {},
): Promise<MessageSource<P>> {
  const source = new Source(host as SourceHost, await host.connect(options.connection.shared), options, style);
  return {
    redelivers: true,
    start: () => source.start(),
    stop: () => source.stop(),
    ...(style.polled && { pollInterval: POLL_INTERVAL, receive: () => source.receive() as Delivery<P> | undefined }),
  };
}

/** Feeds a flow from a group's partitions, which take turns: each has one message at work, and `concurrency` have a turn at once. */
class Source implements KafkaListener, DeliveryContext {
  readonly reader: RecordReader;
  readonly deadLetters: Writer;
  private readonly membership: Membership;
  /** The partitions that wait for a turn, longest first. */
  private readonly queue = new Set<Partition>();
  /** The partitions that are the exception to `allPaused`. */
  private readonly exceptions = new Set<string>();
  private allPaused = false;
  private running = false;
  private turns = 0;
  private ticker: NodeJS.Timeout | undefined;
  private leaving: Promise<void> | undefined;
  private awaitsQuiet = false;
  private hasWarned = false;

  constructor(
    private readonly host: SourceHost,
    client: Client,
    readonly options: ListenerOptions,
    private readonly style: SourceStyle,
  ) {
    this.membership = new Membership(host, client, options, (partition) => this.offer(partition));
    this.reader = new RecordReader(options, host);
    // The broker's limit applies after compression, so the record may be far over it once it is read.
    this.deadLetters = new Writer(host, client, {
      ...DEFAULT_WRITER,
      compression: 'gzip',
      batchSize: 100,
      maxRequestSize: Infinity,
    });
    const { listeners } = options.connection;
    listeners.set(host.id, this);
    host.onClose(async () => {
      if (listeners.get(host.id) === this) listeners.delete(host.id);
      this.running = false;
      await this.stopWaitingForQuiet();
      await this.leave();
    });
  }

  get assignment(): TopicPartition[] {
    return this.membership.assignment;
  }

  pause(partitions?: readonly TopicPartition[]): void {
    this.setPaused(true, partitions);
  }

  resume(partitions?: readonly TopicPartition[]): void {
    this.setPaused(false, partitions);
  }

  async start(): Promise<void> {
    if (this.running) return;
    const { host, membership } = this;
    this.running = true;
    await this.stopWaitingForQuiet();
    this.ticker ??= setInterval(() => this.tick(), this.options.commitInterval);
    await joinGroup(host, membership.options.groupId, () => membership.join());
    host.supervise(async (signal) => {
      if (!host.stopping.aborted) await unlessAborted(membership.stay(), signal, host.stopping);
    });
  }

  /** It stays in the group until what it has delivered has settled, so that those offsets can still be committed. */
  stop(): void {
    this.running = false;
    this.awaitsQuiet = true;
    this.leaving = this.membership.conditions
      .until(() => !this.awaitsQuiet || this.membership.quiet)
      .then(() => (this.awaitsQuiet ? this.leave() : undefined));
  }

  receive(): Delivery | undefined {
    const partition = this.nextInQueue();
    if (partition === undefined) return undefined;
    const delivery = this.take(partition);
    let remaining = 0;
    for (const each of this.membership.partitions.values()) remaining += each.waiting;
    if (!this.options.ownMessages) delivery.headers = { ...delivery.headers, kafka_remainingRecords: remaining };
    this.offer(partition);
    return delivery;
  }

  changed(partition: Partition): void {
    this.membership.conditions.changed();
    this.offer(partition);
  }

  private async stopWaitingForQuiet(): Promise<void> {
    this.awaitsQuiet = false;
    this.membership.conditions.changed();
    await this.leaving;
  }

  private leave(): Promise<void> {
    clearInterval(this.ticker);
    this.ticker = undefined;
    return this.membership.leave();
  }

  private setPaused(paused: boolean, partitions: readonly TopicPartition[] | undefined): void {
    if (partitions === undefined) {
      this.allPaused = paused;
      return this.exceptions.clear();
    }
    for (const partition of checkPartitions(partitions))
      this.exceptions[paused === this.allPaused ? 'delete' : 'add'](nameOf(partition));
  }

  /** Commits, reports overdue handlers, and finds the partitions that time or `resume` has freed. */
  private tick(): void {
    const { membership, options } = this;
    if (membership.active) void membership.commit();
    for (const partition of membership.partitions.values()) {
      if (partition.busySince !== undefined && Date.now() - partition.busySince > options.maxPollInterval) {
        partition.busySince = Infinity;
        const limit = `its maxPollInterval of ${options.maxPollInterval} ms`;
        this.host.report(new Error(`A record has held up the partition ${partition.name} for longer than ${limit}`));
      }
      if (options.ackMode === 'manual') this.warnOfStall(partition);
      this.offer(partition);
    }
  }

  /** The context warns only of messages that are still in the flow. */
  private warnOfStall(partition: Partition): void {
    const { id, logger, maxUnsettled, unsettled } = this.host;
    if (this.hasWarned || unsettled > 0 || partition.working < maxUnsettled) return;
    this.hasWarned = true;
    logger.warn(
      { step: id },
      `'${id}' has paused ${partition.name} at its maxUnsettled of ${maxUnsettled}: those records await acknowledge().`,
    );
  }

  private mayGive(partition: Partition): boolean {
    return (
      this.running &&
      partition.canGive(this.host.maxUnsettled) &&
      this.allPaused === this.exceptions.has(partition.name) &&
      this.membership.owns(partition) &&
      !this.host.stopping.aborted
    );
  }

  private offer(partition: Partition): void {
    if (partition.busySince !== undefined || !this.mayGive(partition)) return;
    this.queue.add(partition);
    if (!this.style.polled && this.turns < this.host.concurrency) void this.takeTurns();
  }

  private nextInQueue(): Partition | undefined {
    for (const partition of this.queue) {
      this.queue.delete(partition);
      if (this.mayGive(partition)) return partition;
    }
    return undefined;
  }

  /** A turn lasts until the flow asks for a wait. */
  private async takeTurns(): Promise<void> {
    this.turns++;
    // An acknowledgement may have led here, and the step that gave it must not be entered again from within.
    await undefined;
    for (let partition = this.nextInQueue(); partition !== undefined; partition = this.nextInQueue()) {
      partition.busySince = Date.now();
      let wait: Promise<void> | undefined;
      do wait = this.host.deliver(this.take(partition));
      while (wait === undefined && this.mayGive(partition));
      await wait;
      partition.busySince = undefined;
      this.queue.add(partition);
    }
    this.turns--;
  }

  private take(partition: Partition): RecordDelivery {
    const { mode, transactionIdPrefix, connection } = this.options;
    const writes = transactionIdPrefix === undefined ? undefined : new PendingWrites(connection);
    const batch: Awaitable<Message>[] | undefined = mode === 'batch' ? [] : undefined;
    const work = partition.take(batch ? (records, from) => this.readBatch(records, from, batch) : one, writes);
    this.membership.drained(partition);
    const delivery = new RecordDelivery(this, partition, work, batch?.length ? batch : undefined);
    const replier = this.style.replierFor?.(delivery.record);
    if (replier !== undefined) delivery.reply = (payload, headers) => replier(payload, headers, work.writes);
    delivery.replyTimeout = this.style.replyTimeout;
    return delivery;
  }

  /** A batch ends before a record that cannot be decoded, which then goes alone, and fails alone. */
  private readBatch(records: readonly ConsumerRecord[], from: number, batch: Awaitable<Message>[]): number {
    try {
      for (const record of records.slice(from, from + this.options.batchSize))
        batch.push(forLater(this.reader.read(record)));
    } catch {
      // Its own delivery decodes it again, and reports why that fails.
    }
    return Math.max(batch.length, 1);
  }
}
