import type { Message } from '@sluice/core';
import type { AddResult, GroupPolicy, GroupStats, MemberRule, MessageGroups } from '@sluice/core/adapter';
import { ObjectId, type Collection, type Document } from 'mongodb';
import { codeOf, DUPLICATE_KEY } from '../common.js';
import { claimMany } from './claims.js';
import { fromNow, hasPassed, isSet, literals, NOW, onlyIf, REMOVE, when } from './expressions.js';
import { IS_IDLE, SCHEDULE, snapshot, Transitions, type Head, type Snapshot } from './group-head.js';
import { memberId, Members } from './group-members.js';
import { Sweeper } from './group-sweeper.js';
import { readText, storedText, type Namespace } from './layout.js';

const DEFAULT_CLOSED_RETENTION = 24 * 60 * 60 * 1000;
/** How long a head waits for its first member, whose sender may have died. */
const EMPTY_RETENTION = 10 * 60 * 1000;
const OLDEST_SHOWN = 5;
const NEW_HEAD = { state: 'empty', reason: 'open', size: 0, cursor: 0, attempt: 0, filed: 0, removals: 0 };
const UNCLAIMED = { holder: REMOVE, busyUntil: REMOVE };

/** One step's groups. `group-head.ts` explains how they stay whole without transactions. */
export class MongoGroups implements MessageGroups {
  readonly leaseTime: number;
  private readonly transitions: Transitions;
  private readonly sweeper: Sweeper;
  /** Each key's latest `add`. They take turns, which keeps their order and spares them a race with each other. */
  private readonly adding = new Map<string, Promise<unknown>>();

  private constructor(
    private readonly space: Namespace,
    private readonly policy: GroupPolicy,
    private readonly heads: Collection<Head>,
    private readonly members: Members,
  ) {
    this.leaseTime = space.leaseTime;
    this.transitions = new Transitions(policy, space.leaseTime);
    this.sweeper = new Sweeper(space, heads, members);
  }

  static async open(space: Namespace, policy: GroupPolicy): Promise<MongoGroups> {
    const members = new Members(space, await space.collection('members'), await space.collection('unreadable'));
    return new MongoGroups(space, policy, await space.collection('groups'), members);
  }

  async add(key: string, message: Message, rule: MemberRule): Promise<AddResult> {
    const record = this.space.encode(message);
    const run = async (): Promise<AddResult> => {
      let result: AddResult | undefined;
      while (result === undefined) result = await this.tryAdd(key, message.headers.id, record, rule);
      return result;
    };
    const turn = this.adding.get(key)?.then(run, run) ?? run();
    this.adding.set(key, turn);
    try {
      return await turn;
    } finally {
      if (this.adding.get(key) === turn) this.adding.delete(key);
    }
  }

  async read({ head }: Snapshot, from: number): Promise<Message[]> {
    if (from >= head.size) return [];
    const found = await this.members.find(head, from);
    const hasGaps = found.filter(({ record }) => record !== undefined).length < head.size - from;
    // A rival that took the group over may be deleting it, and what is left must not pass for the whole.
    if (hasGaps && (await this.heads.findOne({ _id: head._id, state: { $in: ['live', 'parked'] } })) === null)
      return [];
    return this.members.decode(found);
  }

  async setIdleTimeout(key: string, idleTimeout: number | undefined): Promise<void> {
    await this.change(this.openGroup(key), [{ $set: { idleDeadline: fromNow(idleTimeout) } }, SCHEDULE]);
  }

  async seal(key: string): Promise<Snapshot | undefined> {
    const holder = new ObjectId();
    return claimOf(await this.change(this.openGroup(key), this.transitions.seal(holder)), holder);
  }

  async lease(key: string): Promise<Snapshot | undefined> {
    const holder = new ObjectId();
    return claimOf(
      await this.change({ ...this.openGroup(key), $expr: IS_IDLE }, this.transitions.claim(holder)),
      holder,
    );
  }

  async advance(claim: Snapshot, cursor: number, removedIds: readonly string[]): Promise<boolean> {
    const ids = removedIds.map((id) => memberId(claim.head, id));
    await this.sweeper.purge(claim.head);
    await this.members.markRemoved(ids, claim.token);
    const named = new Set(claim.head.tail);
    const isRemoved = { $in: ['$$this', ids.filter((id) => named.has(id))] };
    const removal = ids.length > 0 && {
      tail: { $map: { input: '$tail', in: when(isRemoved, null, '$$this') } },
      purge: { $concatArrays: ['$purge', [claim.token]] },
      removals: { $add: ['$removals', 1] },
    };
    const fields = { ...UNCLAIMED, ...literals({ cursor, attempt: 0 }), ...removal };
    const head = await this.change(heldBy(claim), [{ $set: fields }, SCHEDULE]);
    if (head !== null) await this.sweeper.purge(head, ids);
    return head !== null;
  }

  async claimDue(limit: number): Promise<Snapshot[]> {
    const heads = await claimMany(this.heads, limit, {
      candidates: async (most) => (await this.soonest(most)).filter(({ wait }) => wait <= 0).map(({ _id }) => _id),
      claimable: { $expr: hasPassed('$due') },
      update: (holder) => this.transitions.claimDue(holder),
    });
    return heads.map(snapshot);
  }

  /** Every process that uses the groups calls this regularly, so the sweeper needs no timer of its own. */
  async nextDue(): Promise<number | undefined> {
    await this.sweeper.sweep();
    const [first] = await this.soonest(1);
    return first && Math.max(first.wait, 0);
  }

  async renew(claim: Snapshot): Promise<boolean> {
    return (await this.change(heldBy(claim), [{ $set: { busyUntil: fromNow(this.leaseTime) } }, SCHEDULE])) !== null;
  }

  complete(claim: Snapshot): Promise<boolean> {
    return this.end(claim, { closedUntil: fromNow(this.policy.closedRetention ?? DEFAULT_CLOSED_RETENTION) });
  }

  async retry(claim: Snapshot, delay: number): Promise<boolean> {
    const fields = { holder: REMOVE, busyUntil: fromNow(delay) };
    return (await this.change(heldBy(claim), [{ $set: fields }, SCHEDULE])) !== null;
  }

  async park(claim: Snapshot, reason: string): Promise<boolean> {
    const parked = { ...literals({ state: 'parked', parkedFor: reason }), parkedAt: NOW };
    const fields = { ...UNCLAIMED, ...parked, slot: REMOVE, due: REMOVE };
    return (await this.change(heldBy(claim), [{ $set: fields }])) !== null;
  }

  forget(claim: Snapshot): Promise<boolean> {
    return this.end(claim, { slot: REMOVE });
  }

  async stats(): Promise<GroupStats> {
    const live = { ns: this.space.ns, state: 'live' } as const;
    const projection = { key: 1, size: 1, age: { $subtract: [NOW, '$created'] } };
    const [groups, oldest] = await Promise.all([
      this.heads.countDocuments(live),
      this.heads
        .find<Head & { age: number }>(live, { sort: { created: 1, _id: 1 }, limit: OLDEST_SHOWN, projection })
        .toArray(),
    ]);
    return { groups, oldest: oldest.map(({ key, size, age }) => ({ key: readText(key), size, age })) };
  }

  /** Three commands: find the head, stage the member, admit it. Gives nothing if a rival got in between. */
  private async tryAdd(
    key: string,
    messageId: string,
    record: string,
    rule: MemberRule,
  ): Promise<AddResult | undefined> {
    const seen = await this.headOf(key);
    if (seen?.slot === undefined) return undefined;
    const id = memberId(seen, messageId);
    const inTail = seen.tail.includes(id);
    await this.sweeper.purge(seen);
    if (seen.reason !== 'open') return { status: inTail || (await this.members.isFiled(id)) ? 'repeat' : 'late' };
    if (inTail) return { status: 'duplicate', group: snapshot(seen) };
    if ((await this.members.stage(seen, id, record)) === 'duplicate') {
      // A rival may have added it since the head was seen, and the caller must get a group that includes it.
      const current = await this.heads.findOne({ _id: seen._id, reason: 'open' });
      return current === null ? { status: 'repeat' } : { status: 'duplicate', group: snapshot(current) };
    }
    const holder = new ObjectId();
    const head = await this.change(this.transitions.admits(seen, id), this.transitions.add(seen, id, rule, holder));
    return head === null ? undefined : { status: 'added', group: snapshot(head), claim: claimOf(head, holder) };
  }

  /** Gives the key's head, starting one if there is none. A head whose retention is over gives up its slot. */
  private async headOf(key: string): Promise<Head | null> {
    const blank = literals({ ...this.space.stamp, ...NEW_HEAD, key: storedText(key), tail: [], purge: [] });
    const update = [
      { $set: onlyIf({ $not: isSet('$state') }, { ...blank, expiresAt: fromNow(EMPTY_RETENTION) }) },
      { $set: onlyIf(hasPassed('$closedUntil'), { slot: REMOVE }) },
    ];
    try {
      const options = { upsert: true, returnDocument: 'after' } as const;
      return await this.heads.findOneAndUpdate({ slot: this.space.idOf(key) }, update, options);
    } catch (error) {
      if (codeOf(error) === DUPLICATE_KEY) return null;
      throw error;
    }
  }

  private async end(claim: Snapshot, fields: Document): Promise<boolean> {
    const head = await this.change(heldBy(claim), [
      { $set: { ...UNCLAIMED, state: 'ending', due: REMOVE, ...fields } },
    ]);
    if (head !== null) await this.sweeper.finish(head);
    return head !== null;
  }

  private soonest(limit: number): Promise<{ _id: ObjectId; wait: number }[]> {
    const options = { sort: { due: 1, _id: 1 }, limit, projection: { wait: { $subtract: ['$due', NOW] } } } as const;
    const scheduled = { ns: this.space.ns, due: { $exists: true } };
    return this.heads.find<{ _id: ObjectId; wait: number }>(scheduled, options).toArray();
  }

  private openGroup(key: string): Document {
    return { slot: this.space.idOf(key), state: 'live', reason: 'open' };
  }

  private change(filter: Document, update: Document[]): Promise<Head | null> {
    return this.heads.findOneAndUpdate(filter, update, { returnDocument: 'after' });
  }
}

function heldBy({ head }: Snapshot): Document {
  return { _id: head._id, holder: head.holder };
}

function claimOf(head: Head | null, holder: ObjectId): Snapshot | undefined {
  return head !== null && holder.equals(head.holder) ? snapshot(head) : undefined;
}
