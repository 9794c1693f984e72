import type { Message } from '@sluice/core';
import { textOf } from '@sluice/core/adapter';
import { ObjectId, type AnyBulkWriteOperation, type Collection, type MongoBulkWriteError } from 'mongodb';
import { codeOf, digest, DUPLICATE_KEY } from '../common.js';
import { unfiled, type Head } from './group-head.js';
import type { Namespace, Stamped } from './layout.js';

const IDS_PER_COMMAND = 50_000;

export interface Member extends Stamped {
  _id: string;
  group: ObjectId;
  /** Absent once the group has closed, or the record was set aside. */
  record?: string;
  /** A document with no position is a member only if its head's tail names it. */
  position?: number;
  /** The group's size when this was written, which its position cannot be below. */
  since: number;
  /** Names this write, until its group is known to have outlasted it and so is sure to clean it up. */
  unchecked?: ObjectId;
  /** Tokens of the claims that meant to remove it. One counts only when the head's `purge` has it. */
  removedBy?: number[];
  expiresAt?: Date;
}

export function memberId(head: Head, messageId: string): string {
  return digest(String(head._id), messageId);
}

/** The member documents of one step's groups. Every write here can be repeated, or arrive late, without harm. */
export class Members {
  constructor(
    private readonly space: Namespace,
    readonly documents: Collection<Member>,
    private readonly unreadable: Collection<Member & { parkedFor: string }>,
  ) {}

  /** Files the members that `head` names and writes a new one's document, unless that is a member already. */
  async stage(head: Head, _id: string, record: string): Promise<'staged' | 'duplicate'> {
    const position = { $exists: false };
    const writes: AnyBulkWriteOperation<Member>[] = [...unfiled(head)].map(([id, place]) => ({
      updateOne: {
        filter: { _id: id, position, since: { $lte: place } },
        update: { $set: { position: place } },
      },
    }));
    const fields = { ...this.space.stamp, group: head._id, since: head.size, unchecked: new ObjectId(), record };
    writes.push({ updateOne: { filter: { _id, position }, update: { $setOnInsert: fields }, upsert: true } });
    try {
      await this.documents.bulkWrite(writes);
      return 'staged';
    } catch (error) {
      if (codeOf(error) !== DUPLICATE_KEY || (error as MongoBulkWriteError).result.getWriteConcernError()) throw error;
      // The clash may also be with a rival's document that is staged and no more.
      return (await this.isFiled(_id)) ? 'duplicate' : this.stage(head, _id, record);
    }
  }

  async isFiled(_id: string): Promise<boolean> {
    return (await this.documents.findOne({ _id, position: { $exists: true } }, { projection: { _id: 1 } })) !== null;
  }

  /** The documents from a position up to the head's size, in order. */
  async find(head: Head, from: number): Promise<Member[]> {
    const latest = unfiled(head);
    const $or = [
      { group: head._id, position: { $gte: from, $lt: head.size } },
      { _id: { $in: [...latest].filter(([, position]) => position >= from).map(([id]) => id) } },
    ];
    const byPosition = new Map<number, Member>();
    for await (const member of this.documents.find({ $or })) {
      const position = member.position ?? latest.get(member._id)!;
      const removed = member.removedBy?.some((token) => head.purge.includes(token));
      if (!removed && member.since <= position && position < head.size) byPosition.set(position, member);
    }
    return [...byPosition].sort(([a], [b]) => a - b).map(([, member]) => member);
  }

  async decode(members: readonly Member[]): Promise<Message[]> {
    const messages: Message[] = [];
    for (const member of members) {
      try {
        if (member.record !== undefined) messages.push(this.space.decode(member));
      } catch (cause) {
        await this.setAside(member, cause);
      }
    }
    return messages;
  }

  async markRemoved(ids: readonly string[], token: number): Promise<void> {
    for (let start = 0; start < ids.length; start += IDS_PER_COMMAND) {
      const $in = ids.slice(start, start + IDS_PER_COMMAND);
      await this.documents.updateMany({ _id: { $in } }, { $addToSet: { removedBy: token } });
    }
  }

  /** Deletes removed members. Their `ids`, when known, save a look at the whole group. */
  async purge(head: Head, ids?: readonly string[]): Promise<void> {
    const among = ids !== undefined && ids.length <= IDS_PER_COMMAND ? { _id: { $in: ids } } : { group: head._id };
    await this.documents.deleteMany({ ...among, removedBy: { $in: head.purge } });
  }

  async keepIdsOnly({ _id, closedUntil }: Head): Promise<void> {
    await this.documents.updateMany(
      { group: _id },
      { $unset: { record: true, unchecked: true }, ...(closedUntil && { $set: { expiresAt: closedUntil } }) },
    );
  }

  private async setAside({ _id, ...member }: Member, cause: unknown): Promise<void> {
    const { unreadable } = this;
    await unreadable.updateOne({ _id }, { $setOnInsert: { ...member, parkedFor: textOf(cause) } }, { upsert: true });
    await this.documents.updateOne({ _id }, { $unset: { record: true } });
    const text = `An unreadable member of a group is set aside in ${unreadable.collectionName} as ${_id}`;
    this.space.host.report(new Error(`${text}: ${textOf(cause)}`, { cause }));
  }
}
