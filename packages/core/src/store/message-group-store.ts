import type { Message } from '../message/message.js';
import type { Awaitable } from '../util/awaitable.js';
import type { Claim, Store, StoreScope } from './store.js';

/** Keeps the groups of aggregators, resequencers, batches, barriers and delayers. */
export interface MessageGroupStore extends Store {
  /** Opens one step's groups. */
  openGroups(scope: StoreScope, policy: GroupPolicy): Awaitable<MessageGroups>;
}

/** What becomes of a key once its group is sealed. */
export interface GroupPolicy {
  /** Whether a key stays closed after sealing for the reason `'complete'`. If not, it starts a new group at once. */
  readonly closeOnCompletion: boolean;
  /** The same, for the reason `'timeout'`. */
  readonly closeOnTimeout: boolean;
  /** How long a key stays closed after `complete`, in milliseconds. A durable store's default is 24 hours. */
  readonly closedRetention?: number | undefined;
  /** How many closed keys an in-memory store remembers. The default is 10,000. */
  readonly closedCapacity?: number | undefined;
}

/** How a new member affects its group. Times are milliseconds from now, on the store's clock. */
export interface MemberRule {
  /** Seals the group, atomically, when it has this many members. The group remembers the latest value given. */
  readonly sealAt?: number | undefined;
  /** A deadline that only a group's first member sets. */
  readonly timeout?: number | undefined;
  /** A second deadline, which each new member replaces. The earlier of the two counts. */
  readonly idleTimeout?: number | undefined;
}

/** A group, as the store describes it. The store gets these same objects back, so it may add to them. */
export interface GroupHandle {
  /** Unique within the namespace, also among the groups that a key has over time. */
  readonly id: string;
  /** The correlation key. */
  readonly key: string;
  /** How many members have ever been added. */
  readonly size: number;
  /** What `advance` last recorded, at first 0. */
  readonly cursor: number;
}

/** A leased group. */
export interface GroupClaim extends GroupHandle, Claim {
  /** Why the group is sealed, or `'open'` if it still takes members. */
  readonly reason: 'complete' | 'timeout' | 'open';
}

/** What `add` did. */
export type AddResult =
  /** `claim` is there when this member sealed the group. */
  | { readonly status: 'added'; readonly group: GroupHandle; readonly claim?: GroupClaim | undefined }
  /** The open group has this id already. A store that is not durable gives the `original`. */
  | { readonly status: 'duplicate'; readonly group: GroupHandle; readonly original?: Message | undefined }
  /** The key is closed, and its group had this id. A store that is not durable gives the `original` until `complete`. */
  | { readonly status: 'repeat'; readonly original?: Message | undefined }
  /** The key is closed, and this id is new. */
  | { readonly status: 'late' };

/** What a step holds in a store. */
export interface GroupStats {
  /** Groups that are open, or sealed and neither completed nor parked. */
  readonly groups: number;
  /** Up to five of those, oldest first. `age` is in milliseconds. */
  readonly oldest: readonly { readonly key: string; readonly size: number; readonly age: number }[];
}

/**
 * One step's groups. Each operation is atomic, and takes a time that does not depend on the members it leaves alone.
 *
 * A group is open until it is sealed: by reaching its size, by `seal`, or by `claimDue` at its deadline. Sealing fixes
 * its members and leases it to the caller, who processes it and then ends the claim with `complete`, `retry`, `park` or
 * `forget`. Those, `renew` and `advance` return `false`, and change nothing, if the claim has ended or been superseded.
 */
export interface MessageGroups {
  /** How long a claim lasts without renewal, in milliseconds. */
  readonly leaseTime: number;
  /** Adds a member to the key's open group, starting one if there is none. Members are told apart by `headers.id`. */
  add(key: string, message: Message, rule: MemberRule): Awaitable<AddResult>;
  /**
   * The members from arrival position `from` (counted from 0) up to `group.size`, in that order, without those that
   * `advance` removed. An unreadable one is set aside, reported to the host and left out.
   */
  read(group: GroupHandle, from: number): Awaitable<readonly Message[]>;
  /** Replaces the idle deadline of the key's open group, if it has one. `undefined` clears it. */
  setIdleTimeout(key: string, idleTimeout: number | undefined): Awaitable<void>;
  /**
   * Seals the key's open group as complete, and claims it. Gives nothing if there is no open group, or if it is leased:
   * it is then sealed all the same, and falls due when that claim ends or lapses.
   */
  seal(key: string): Awaitable<GroupClaim | undefined>;
  /** Claims the key's open group and leaves it open, unless it is leased already or waiting out a `retry`. */
  lease(key: string): Awaitable<GroupClaim | undefined>;
  /** Ends a claim from `lease`: records the cursor, removes the members with these ids and resets the attempts. */
  advance(claim: GroupClaim, cursor: number, removedIds: readonly string[]): Awaitable<boolean>;
  /**
   * Claims groups, earliest first, whose lease has lapsed or whose retry delay has passed, and unleased open groups
   * whose deadline has passed, which it seals with the reason `'timeout'`.
   */
  claimDue(limit: number): Awaitable<readonly GroupClaim[]>;
  /** Milliseconds until `claimDue` would next find something (0 if now), or `undefined` if it never would. */
  nextDue(): Awaitable<number | undefined>;
  /** Extends a claim by `leaseTime`. */
  renew(claim: GroupClaim): Awaitable<boolean>;
  /** Deletes a sealed group's members. If its key stays closed, their ids are kept for the retention period. */
  complete(claim: GroupClaim): Awaitable<boolean>;
  /** Ends a claim and keeps the group, which falls due after `delay`. */
  retry(claim: GroupClaim, delay: number): Awaitable<boolean>;
  /** Sets a sealed group aside for a person to look at. It is never due again, and its key is free. */
  park(claim: GroupClaim, reason: string): Awaitable<boolean>;
  /** Deletes a sealed group without a trace, so that its members can form it again. */
  forget(claim: GroupClaim): Awaitable<boolean>;
  /** Counts, for the graph. */
  stats(): Awaitable<GroupStats>;
}
