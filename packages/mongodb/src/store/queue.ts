import type { Message } from '@sluice/core';
import { textOf, type MessageQueue, type QueueClaim } from '@sluice/core/adapter';
import { ObjectId, Timestamp, type Collection, type Document } from 'mongodb';
import { codeOf, DUPLICATE_KEY } from '../common.js';
import { claimFields, claimMany, type Leasable } from './claims.js';
import { fromNow, isFuture, literals, NOW, REMOVE } from './expressions.js';
import type { Namespace, Stamped } from './layout.js';

/** The server replaces an empty timestamp with one that is greater than all it gave before. */
const NEXT_IN_ORDER = new Timestamp({ t: 0, i: 0 });
const UNCLAIMED = { holder: REMOVE, busyUntil: REMOVE };

interface Entry extends Stamped, Leasable {
  state: 'queued' | 'parked';
  /** Unique, so that a message id is queued once. */
  slot?: string;
  /** Unique and below the capacity, so that racing senders cannot overfill a bounded queue. */
  seat?: number | undefined;
  priority: number;
  order: Timestamp;
  record: string;
}

type Held = Pick<Entry, '_id' | 'holder'>;
type EntryClaim = QueueClaim & { readonly held: Held };

export class MongoQueue implements MessageQueue {
  readonly leaseTime: number;
  private readonly queued: Pick<Entry, 'ns' | 'state'>;
  private nextSeat = 0;

  private constructor(
    private readonly space: Namespace,
    private readonly entries: Collection<Entry>,
  ) {
    this.leaseTime = space.leaseTime;
    this.queued = { ns: space.ns, state: 'queued' };
  }

  static async open(space: Namespace): Promise<MongoQueue> {
    return new MongoQueue(space, await space.collection('queues'));
  }

  async offer(message: Message, priority: number, capacity: number): Promise<'added' | 'duplicate' | 'full'> {
    const { space, entries } = this;
    const slot = space.idOf(message.headers.id);
    const entry = { ...space.stamp, ...this.queued, slot, priority, attempt: 0, record: space.encode(message) };
    const bounded = capacity !== Infinity;
    for (;;) {
      if (bounded && (await this.size()) >= capacity) return (await this.holds(slot)) ? 'duplicate' : 'full';
      try {
        const seat = bounded ? this.nextSeat++ % capacity : undefined;
        await entries.insertOne({ _id: new ObjectId(), ...entry, order: NEXT_IN_ORDER, seat });
        return 'added';
      } catch (error) {
        if (codeOf(error) !== DUPLICATE_KEY) throw error;
        if (!bounded || (await this.holds(slot))) return 'duplicate';
        await this.findFreeSeat(capacity);
      }
    }
  }

  async claim(limit: number): Promise<QueueClaim[]> {
    const claimable = { ...this.queued, $expr: { $not: isFuture('$busyUntil') } };
    const claims: EntryClaim[] = [];
    for (let wanted = limit; wanted > 0;) {
      const entries = await claimMany(this.entries, wanted, {
        claimable,
        candidates: (limit) =>
          this.entries
            .find(claimable, { sort: { priority: -1, order: 1 }, limit, projection: { _id: 1 } })
            .map(({ _id }) => _id)
            .toArray(),
        update: (holder) => [{ $set: claimFields(holder, this.leaseTime) }],
      });
      wanted = 0;
      for (const entry of entries) {
        const held = { _id: entry._id, holder: entry.holder! };
        try {
          claims.push({ message: this.space.decode(entry), token: entry.token!, attempt: entry.attempt, held });
        } catch (cause) {
          await this.setAsideUnreadable(held, cause);
          wanted++;
        }
      }
    }
    return claims;
  }

  renew({ held }: EntryClaim): Promise<boolean> {
    return this.change(held, { busyUntil: fromNow(this.leaseTime) });
  }

  async complete({ held }: EntryClaim): Promise<boolean> {
    return (await this.entries.deleteOne(held)).deletedCount === 1;
  }

  release({ held }: EntryClaim): Promise<boolean> {
    return this.change(held, { ...UNCLAIMED, attempt: { $subtract: ['$attempt', 1] } });
  }

  park({ held }: EntryClaim, reason: string): Promise<boolean> {
    return this.setAside(held, reason);
  }

  size(): Promise<number> {
    return this.entries.countDocuments(this.queued);
  }

  private setAside(held: Held, reason: string): Promise<boolean> {
    const parked = { ...literals({ state: 'parked', parkedFor: reason }), parkedAt: NOW };
    return this.change(held, { ...UNCLAIMED, ...parked, slot: REMOVE, seat: REMOVE });
  }

  private async change(held: Held, fields: Document): Promise<boolean> {
    return (await this.entries.updateOne(held, [{ $set: fields }])).matchedCount === 1;
  }

  /** A write that changes nothing, since a read could see a rival's insert before it is durable. */
  private async holds(slot: string): Promise<boolean> {
    return (await this.entries.updateOne({ slot }, { $set: { slot } })).matchedCount === 1;
  }

  private async findFreeSeat(capacity: number): Promise<void> {
    const seated = { ns: this.space.ns, seat: { $exists: true } };
    const seats = this.entries.find(seated, { projection: { _id: 0, seat: 1 } }).map(({ seat }) => seat!);
    const taken = new Set(await seats.toArray());
    // From a random seat, so that rivals part ways.
    let seat = Math.floor(Math.random() * capacity);
    while (taken.delete(seat)) seat = (seat + 1) % capacity;
    this.nextSeat = seat;
  }

  private async setAsideUnreadable(held: Held, cause: unknown): Promise<void> {
    if (!(await this.setAside(held, textOf(cause)))) return;
    const place = `${this.entries.collectionName} as ${String(held._id)}`;
    this.space.host.report(new Error(`An unreadable message is parked in ${place}: ${textOf(cause)}`, { cause }));
  }
}
