import type { Producer } from '../client/contract.js';
import type { PendingWrites } from '../producer/transaction.js';
import { nameOf, type ConsumerRecord, type TopicPartition } from '../record.js';

/** The records of one delivery. */
export interface Work {
  readonly records: readonly ConsumerRecord[];
  /** In a transactional source, what the flow has asked to write. */
  writes: PendingWrites | undefined;
}

/** What a consumer knows of one partition: the records that wait, those at work, and how far it is safe to commit. */
export class Partition implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly name: string;
  /** The offset that the group is known to have. */
  committed: bigint | undefined;
  /** Whether the consumer has been told to stop fetching it. */
  throttled = false;
  /** When the delivery that now holds its lane began. */
  busySince: number | undefined;
  /** Its own producer, in a transactional source. */
  producer: Producer | undefined;
  /** How many fetched records wait. */
  waiting = 0;
  private readonly fetches: (readonly ConsumerRecord[])[] = [];
  /** How much of the oldest fetch has been taken. */
  private taken = 0;
  /** In offset order, since a set keeps the order of insertion. */
  private readonly unsettled = new Set<Work>();
  /** The newest unsettled work. It joins the set only when more is taken, which most work does not live to see. */
  private latest: Work | undefined;
  private readonly failed: Work[] = [];
  private redeliverAt = 0;
  /** Work whose writes await a transaction, in offset order. */
  private readonly unwritten: Work[] = [];
  private lastTaken: string | undefined;
  private nextToFetch: bigint;

  constructor(
    { topic, partition }: TopicPartition,
    private readonly start: bigint,
  ) {
    this.topic = topic;
    this.partition = partition;
    this.name = nameOf(this);
    this.nextToFetch = start;
  }

  /** The offset to commit: that of the first record that has not settled. */
  get position(): bigint {
    const [oldest = this.latest] = this.unsettled;
    if (oldest !== undefined) return BigInt(oldest.records[0]!.offset);
    return this.lastTaken === undefined ? this.start : BigInt(this.lastTaken) + 1n;
  }

  /** How many deliveries are in the flow. */
  get working(): number {
    return this.open - this.failed.length;
  }

  private get open(): number {
    return this.unsettled.size + (this.latest === undefined ? 0 : 1);
  }

  /** One fetch is worked on while the next is held ready. */
  get full(): boolean {
    return this.fetches.length > 1;
  }

  /** Adds fetched records, but for those that it has already, which come again after a rebalance. */
  add(records: readonly ConsumerRecord[]): void {
    const isNew = ({ offset }: ConsumerRecord): boolean => BigInt(offset) >= this.nextToFetch;
    const fresh = isNew(records[0]!) ? records : records.filter(isNew);
    if (fresh.length === 0) return;
    this.fetches.push(fresh);
    this.waiting += fresh.length;
    this.nextToFetch = BigInt(fresh.at(-1)!.offset) + 1n;
  }

  canGive(maxUnsettled: number): boolean {
    if (this.failed.length > 0) return Date.now() >= this.redeliverAt;
    return this.waiting > 0 && this.open < maxUnsettled && this.unwritten.length < maxUnsettled;
  }

  /** Gives failed work again, or else as many records as `count` says, from those that begin at `from`. */
  take(count: (records: readonly ConsumerRecord[], from: number) => number, writes?: PendingWrites): Work {
    if (this.failed.length > 0) return this.failed.shift()!;
    const fetch = this.fetches[0]!;
    const records = fetch.slice(this.taken, this.taken + count(fetch, this.taken));
    this.taken += records.length;
    this.waiting -= records.length;
    this.lastTaken = records.at(-1)!.offset;
    if (this.taken === fetch.length) {
      this.fetches.shift();
      this.taken = 0;
    }
    const work = { records, writes };
    if (this.latest !== undefined) this.unsettled.add(this.latest);
    this.latest = work;
    if (writes !== undefined) this.unwritten.push(work);
    return work;
  }

  settle(work: Work): void {
    if (work === this.latest) this.latest = undefined;
    else this.unsettled.delete(work);
  }

  /** Holds the partition up until the work is due again. */
  fail(work: Work, redeliverAt: number): void {
    this.failed.push(work);
    this.redeliverAt = redeliverAt;
  }

  /** Removes the work before an offset, for the transaction that commits that offset. */
  takeUnwritten(position: bigint): Work[] {
    const end = this.unwritten.findIndex(({ records }) => BigInt(records[0]!.offset) >= position);
    return this.unwritten.splice(0, end < 0 ? this.unwritten.length : end);
  }
}
