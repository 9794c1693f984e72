// A group is one head and a document for each member. Only a write to the head changes what the group is, so each
// operation takes effect in one atomic step. What it writes to members before that step is inert, and what it writes
// after is recorded in the head as owed, for any process to finish.
import type { GroupClaim, GroupPolicy, MemberRule } from '@sluice/core/adapter';
import type { Document, ObjectId } from 'mongodb';
import { claimFields, type Leasable } from './claims.js';
import { fromNow, isFuture, isSet, NOW, onlyIf, REMOVE, when } from './expressions.js';
import { readText, type Stamped, type StoredText } from './layout.js';

/** How many rivals may add to a group during one `add` before it has to start again. */
const TAIL_LENGTH = 32;

export interface Head extends Stamped, Leasable {
  key: StoredText;
  /** Unique. The key's open group has it, or the one that keeps the key closed. */
  slot?: string;
  /** `'ending'` owes the clean-up of its members. `'closed'` only remembers their ids. */
  state: 'empty' | 'live' | 'parked' | 'ending' | 'closed';
  reason: GroupClaim['reason'];
  size: number;
  cursor: number;
  /** The ids of the latest members' documents, ending at position `size - 1`, with `null` for one that was removed. */
  tail: (string | null)[];
  /** Members before this position have it written in their own documents. The tail always covers the rest. */
  filed: number;
  /** Counts the times that members were removed. */
  removals: number;
  /** Tokens of removals that have taken effect, and whose members may not be deleted yet. */
  purge: number[];
  created?: Date;
  due?: Date;
  closedUntil?: Date;
  expiresAt?: Date;
}

/** Serves as a handle and as a claim. */
export interface Snapshot extends GroupClaim {
  readonly head: Head;
}

export function snapshot(head: Head): Snapshot {
  const { _id, key, size, cursor, reason, attempt, token = 0 } = head;
  return { id: String(_id), key: readText(key), size, cursor, reason, attempt, token, head };
}

/** The members whose position may be known to the head alone. */
export function unfiled({ tail, size, filed }: Head): Map<string, number> {
  const start = size - tail.length;
  return new Map(tail.flatMap((id, index) => (id !== null && start + index >= filed ? [[id, start + index]] : [])));
}

const IS_OPEN = { $eq: ['$reason', 'open'] };
export const IS_IDLE = { $not: isFuture('$busyUntil') };

/** The last stage of each change to a live head: it works out when `claimDue` should find the group. */
export const SCHEDULE: Document = {
  $set: {
    due: { $ifNull: ['$busyUntil', when(IS_OPEN, { $min: ['$deadline', '$idleDeadline'] }, '$created'), REMOVE] },
  },
};

/** The update pipelines that take a head from one state to the next. */
export class Transitions {
  constructor(
    private readonly policy: GroupPolicy,
    private readonly leaseTime: number,
  ) {}

  /**
   * What must hold for a member to join a group that was `seen` without it. The tail must reach back to that moment,
   * or a rival could have added the same member unnoticed.
   */
  admits(seen: Head, memberId: string): Document {
    return {
      _id: seen._id,
      reason: 'open',
      removals: seen.removals,
      tail: { $ne: memberId },
      $expr: { $lte: [{ $subtract: ['$size', { $size: '$tail' }] }, seen.size] },
    };
  }

  /** The caller has filed every member that it has `seen`. */
  add(seen: Head, memberId: string, rule: MemberRule, holder: ObjectId): Document[] {
    const kept = { $max: [TAIL_LENGTH, { $subtract: ['$size', '$filed'] }] };
    const isFull = { $and: [isSet('$sealAt'), { $gte: ['$size', '$sealAt'] }] };
    return [
      { $set: onlyIf({ $eq: ['$size', 0] }, { created: NOW, deadline: fromNow(rule.timeout) }) },
      {
        $set: {
          state: 'live',
          expiresAt: REMOVE,
          size: { $add: ['$size', 1] },
          filed: { $max: ['$filed', seen.size] },
          ...(rule.sealAt !== undefined && { sealAt: { $literal: rule.sealAt } }),
          ...(rule.idleTimeout !== undefined && { idleDeadline: fromNow(rule.idleTimeout) }),
        },
      },
      { $set: { tail: { $slice: [{ $concatArrays: ['$tail', [memberId]] }, { $multiply: [-1, kept] }] } } },
      { $set: onlyIf(isFull, this.sealed('complete')) },
      { $set: onlyIf({ $and: [isFull, IS_IDLE] }, claimFields(holder, this.leaseTime)) },
      SCHEDULE,
    ];
  }

  seal(holder: ObjectId): Document[] {
    return [
      { $set: { ...this.sealed('complete'), ...onlyIf(IS_IDLE, claimFields(holder, this.leaseTime)) } },
      SCHEDULE,
    ];
  }

  claim(holder: ObjectId): Document[] {
    return [{ $set: claimFields(holder, this.leaseTime) }, SCHEDULE];
  }

  claimDue(holder: ObjectId): Document[] {
    const timedOut = { $and: [IS_OPEN, { $not: isSet('$busyUntil') }] };
    return [{ $set: onlyIf(timedOut, this.sealed('timeout')) }, ...this.claim(holder)];
  }

  private sealed(reason: 'complete' | 'timeout'): Document {
    const staysClosed = reason === 'timeout' ? this.policy.closeOnTimeout : this.policy.closeOnCompletion;
    return staysClosed ? { reason } : { reason, slot: REMOVE };
  }
}
