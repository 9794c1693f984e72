// The stores in which each operation concerns one document.
import type { Metadata } from '@sluice/core';
import type { Locks, StoredMessages } from '@sluice/core/adapter';
import { ObjectId, type Document } from 'mongodb';
import { fromNow, hasPassed, isFuture, isSet, literals, NEXT_TOKEN, onlyIf, REMOVE, UNEXPIRED } from './expressions.js';
import { readText, storedText, type Namespace, type Stamped, type StoredText } from './layout.js';

/** A lock's document outlives its lease by this long, so that tokens rise even if the server's clock steps back. */
const LOCK_RETENTION = 24 * 60 * 60 * 1000;
const UPSERT = { upsert: true, returnDocument: 'after' } as const;

interface Keyed extends Stamped {
  _id: string;
  /** Tells a caller whether its conditional write was the one that took effect. */
  writer?: ObjectId;
}

export async function openMessages(space: Namespace): Promise<StoredMessages> {
  const messages = await space.collection<Keyed & { record: string }>('messages');
  const live = (id: string): Document => ({ _id: space.idOf(id), ...UNEXPIRED });
  return {
    async put(message, ttl) {
      const fields = { ...literals({ ...space.stamp, record: space.encode(message) }), expiresAt: fromNow(ttl) };
      await messages.updateOne({ _id: space.idOf(message.headers.id) }, [{ $set: fields }], { upsert: true });
    },
    async get(id) {
      const found = await messages.findOne(live(id));
      return found === null ? undefined : space.decode(found);
    },
    remove: async (id) => (await messages.deleteOne(live(id))).deletedCount === 1,
  };
}

export async function openMetadata(space: Namespace): Promise<Metadata> {
  const entries = await space.collection<Keyed & { value: StoredText }>('metadata');
  const live = (key: string, expected?: string): Document => ({
    _id: space.idOf(key),
    ...(expected !== undefined && { value: { $eq: storedText(expected) } }),
    ...UNEXPIRED,
  });
  const entry = (key: string, value: string, ttl: number | undefined): Document => ({
    ...literals({ ...space.stamp, key: storedText(key), value: storedText(value) }),
    expiresAt: fromNow(ttl),
  });
  return {
    async get(key) {
      const found = await entries.findOne(live(key));
      return found === null ? undefined : readText(found.value);
    },
    async put(key, value, ttl) {
      await entries.updateOne({ _id: space.idOf(key) }, [{ $set: entry(key, value, ttl) }], { upsert: true });
    },
    async putIfAbsent(key, value, ttl) {
      const writer = new ObjectId();
      const isAbsent = { $or: [{ $not: isSet('$value') }, hasPassed('$expiresAt')] };
      const update = [{ $set: onlyIf(isAbsent, { ...entry(key, value, ttl), writer }) }];
      const found = (await entries.findOneAndUpdate({ _id: space.idOf(key) }, update, UPSERT))!;
      return writer.equals(found.writer) ? undefined : readText(found.value);
    },
    replace: async (key, expected, value, ttl) =>
      (await entries.updateOne(live(key, expected), [{ $set: entry(key, value, ttl) }])).matchedCount === 1,
    remove: async (key, expected) => (await entries.deleteOne(live(key, expected))).deletedCount === 1,
  };
}

export async function openLocks(space: Namespace): Promise<Locks> {
  const locks = await space.collection<Keyed & { token: number }>('locks');
  const { leaseTime } = space;
  const lease = { leasedUntil: fromNow(leaseTime), expiresAt: fromNow(leaseTime + LOCK_RETENTION) };
  const isHeld = isFuture('$leasedUntil');
  const asHolder = async (key: string, token: number, fields: Document): Promise<boolean> =>
    (await locks.updateOne({ _id: space.idOf(key), token: { $eq: token }, $expr: isHeld }, [{ $set: fields }]))
      .matchedCount === 1;
  return {
    leaseTime,
    async tryAcquire(key) {
      const writer = new ObjectId();
      const taken = { ...literals({ ...space.stamp, key: storedText(key), writer }), ...lease, token: NEXT_TOKEN };
      const update = [{ $set: onlyIf({ $not: isHeld }, taken) }];
      const found = (await locks.findOneAndUpdate({ _id: space.idOf(key) }, update, UPSERT))!;
      return writer.equals(found.writer) ? found.token : undefined;
    },
    renew: (key, token) => asHolder(key, token, lease),
    release: (key, token) => asHolder(key, token, { leasedUntil: REMOVE }),
  };
}
