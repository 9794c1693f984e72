import { ObjectId, type Collection, type Document, type Filter, type WithId } from 'mongodb';
import { fromNow, NEXT_TOKEN } from './expressions.js';

/** The fields of a document that can be leased. */
export interface Leasable {
  _id: ObjectId;
  token?: number;
  attempt: number;
  /** Names the current claim, if there is one. */
  holder?: ObjectId;
  /** When the current lease or retry delay ends. */
  busyUntil?: Date;
}

export function claimFields(holder: ObjectId, leaseTime: number): Document {
  return { holder, token: NEXT_TOKEN, attempt: { $add: ['$attempt', 1] }, busyUntil: fromNow(leaseTime) };
}

export interface ClaimPlan {
  /** Gives the ids of the first documents that can be claimed, in order. */
  candidates(limit: number): Promise<ObjectId[]>;
  /** What must still be true of each when it is claimed. */
  readonly claimable: Document;
  update(holder: ObjectId): Document[];
}

/** Claims up to `limit` documents in three commands, and looks again if a rival took them all first. */
export async function claimMany<T extends Leasable>(
  collection: Collection<T>,
  limit: number,
  plan: ClaimPlan,
): Promise<WithId<T>[]> {
  for (;;) {
    const ids = await plan.candidates(Math.min(limit, 10_000));
    if (ids.length === 0) return [];
    const holder = new ObjectId();
    const among: Document = { _id: { $in: ids } };
    const options = { hint: '_id_' };
    await collection.updateMany({ ...among, ...plan.claimable } as Filter<T>, plan.update(holder), options);
    const won = await collection.find({ ...among, holder } as Filter<T>, options).toArray();
    const byId = new Map(won.map((document) => [String(document._id), document]));
    if (won.length > 0) return ids.flatMap((id) => byId.get(String(id)) ?? []);
  }
}
