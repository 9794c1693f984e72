import type { Message } from '../../message/message.js';
import { Chain } from '../../util/chain.js';
import { Heap } from '../../util/heap.js';
import type {
  AddResult,
  GroupClaim,
  GroupHandle,
  GroupPolicy,
  GroupStats,
  MemberRule,
  MessageGroups,
} from '../message-group-store.js';
import { ClosedKeys, isAmong } from './closed-keys.js';
import { GroupSnapshot, MemoryGroup } from './group.js';

const OLDEST_SHOWN = 5;

export class MemoryGroups implements MessageGroups {
  /** Each key's open group, or the sealed one that keeps it closed. */
  private readonly byKey = new Map<string, MemoryGroup>();
  private readonly byDue = new Heap<MemoryGroup>((a, b) => a.due < b.due || (a.due === b.due && a.serial < b.serial));
  private readonly closed: ClosedKeys;
  private readonly unfinished = new Chain<MemoryGroup>();
  private counter = 0;

  constructor(
    private readonly now: () => number,
    private readonly policy: GroupPolicy,
    readonly leaseTime: number,
  ) {
    this.closed = new ClosedKeys(now, policy.closedCapacity, policy.closedRetention);
  }

  add(key: string, message: Message, rule: MemberRule): AddResult {
    const { id } = message.headers;
    let group = this.byKey.get(key);
    if (group === undefined) {
      const former = this.closed.get(key);
      if (former !== undefined) return { status: isAmong(id, former) ? 'repeat' : 'late' };
      group = this.begin(key, rule.timeout);
    }
    const original = group.find(id);
    if (group.reason !== 'open') return original === undefined ? { status: 'late' } : { status: 'repeat', original };
    if (original !== undefined) return { status: 'duplicate', group: new GroupSnapshot(group), original };

    group.add(message);
    group.sealAt = rule.sealAt ?? group.sealAt;
    if (group.size >= (group.sealAt ?? Infinity)) {
      const claim = this.sealAndClaim(group, 'complete');
      return { status: 'added', group: claim ?? new GroupSnapshot(group), claim };
    }
    if (rule.idleTimeout !== undefined) group.idleDeadline = this.now() + rule.idleTimeout;
    this.schedule(group);
    return { status: 'added', group: new GroupSnapshot(group), claim: undefined };
  }

  read(handle: GroupHandle, from: number): Message[] {
    return (handle as GroupSnapshot).group.read(from, handle.size);
  }

  setIdleTimeout(key: string, idleTimeout: number | undefined): void {
    const group = this.openGroup(key);
    if (group === undefined) return;
    group.idleDeadline = idleTimeout === undefined ? undefined : this.now() + idleTimeout;
    this.schedule(group);
  }

  seal(key: string): GroupClaim | undefined {
    const group = this.openGroup(key);
    return group && this.sealAndClaim(group, 'complete');
  }

  lease(key: string): GroupClaim | undefined {
    const group = this.openGroup(key);
    return group === undefined || this.isBusy(group) ? undefined : this.claim(group);
  }

  advance(claim: GroupClaim, cursor: number, removedIds: readonly string[]): boolean {
    const group = this.endClaim(claim, undefined);
    if (group === undefined) return false;
    group.cursor = cursor;
    group.attempt = 0;
    group.remove(removedIds);
    return true;
  }

  claimDue(limit: number): GroupClaim[] {
    const now = this.now();
    const claims: GroupClaim[] = [];
    while (claims.length < limit && (this.byDue.peek()?.due ?? Infinity) <= now) {
      const group = this.byDue.peek()!;
      const timedOut = group.reason === 'open' && group.busyUntil === undefined;
      claims.push(timedOut ? this.sealAndClaim(group, 'timeout')! : this.claim(group));
    }
    return claims;
  }

  nextDue(): number | undefined {
    const group = this.byDue.peek();
    return group && Math.max(group.due - this.now(), 0);
  }

  renew(claim: GroupClaim): boolean {
    const group = this.claimed(claim);
    if (group !== undefined) this.extend(group);
    return group !== undefined;
  }

  complete(claim: GroupClaim): boolean {
    const group = this.finish(claim);
    if (group === undefined) return false;
    if (this.staysClosed(group)) {
      this.byKey.delete(group.key);
      this.closed.add(group.key, group.empty());
    }
    return true;
  }

  retry(claim: GroupClaim, delay: number): boolean {
    return this.endClaim(claim, this.now() + delay) !== undefined;
  }

  /** Nobody could look at it here, and its members' origins have been told of the failure. */
  park(claim: GroupClaim): boolean {
    return this.forget(claim);
  }

  forget(claim: GroupClaim): boolean {
    const group = this.finish(claim);
    if (group !== undefined && this.byKey.get(group.key) === group) this.byKey.delete(group.key);
    return group !== undefined;
  }

  stats(): GroupStats {
    const now = this.now();
    const oldest = this.unfinished
      .first(OLDEST_SHOWN)
      .map(({ key, size, created }) => ({ key, size, age: now - created }));
    return { groups: this.unfinished.size, oldest };
  }

  /** The open groups that nobody is working on, and that have a member which passes the test. */
  *waitingWith(test: (member: Message) => boolean): Iterable<{ key: string; cursor: number; members: Message[] }> {
    for (const group of this.unfinished.first()) {
      if (group.reason === 'open' && !this.isBusy(group) && group.some(test))
        yield { key: group.key, cursor: group.cursor, members: group.read(0, group.size) };
    }
  }

  /** Removes every group that nobody is working on, and gives their members. */
  evict(): Message[] {
    const evicted: Message[] = [];
    for (const group of this.unfinished.first()) {
      if (group.token !== 0) continue;
      for (const member of group.read(0, group.size)) evicted.push(member);
      this.forget(this.claim(group));
    }
    return evicted;
  }

  private begin(key: string, timeout: number | undefined): MemoryGroup {
    const group = new MemoryGroup(++this.counter, key, this.now());
    if (timeout !== undefined) group.deadline = group.created + timeout;
    this.byKey.set(key, group);
    this.unfinished.add(group);
    return group;
  }

  private finish(claim: GroupClaim): MemoryGroup | undefined {
    const group = this.claimed(claim);
    if (group === undefined) return undefined;
    this.unfinished.remove(group);
    group.token = 0;
    this.byDue.remove(group);
    return group;
  }

  private openGroup(key: string): MemoryGroup | undefined {
    const group = this.byKey.get(key);
    return group?.reason === 'open' ? group : undefined;
  }

  private claimed(claim: GroupClaim): MemoryGroup | undefined {
    const { group } = claim as GroupSnapshot;
    return group.token === claim.token ? group : undefined;
  }

  private isBusy(group: MemoryGroup): boolean {
    return group.busyUntil !== undefined && group.busyUntil > this.now();
  }

  private staysClosed(group: MemoryGroup): boolean {
    return group.reason === 'timeout' ? this.policy.closeOnTimeout : this.policy.closeOnCompletion;
  }

  private sealAndClaim(group: MemoryGroup, reason: 'complete' | 'timeout'): GroupClaim | undefined {
    group.reason = reason;
    if (!this.staysClosed(group)) this.byKey.delete(group.key);
    return this.isBusy(group) ? undefined : this.claim(group);
  }

  private claim(group: MemoryGroup): GroupClaim {
    group.token = ++this.counter;
    group.attempt++;
    this.extend(group);
    return new GroupSnapshot(group);
  }

  private extend(group: MemoryGroup): void {
    group.busyUntil = this.leaseTime === Infinity ? Infinity : this.now() + this.leaseTime;
    this.schedule(group);
  }

  private endClaim(claim: GroupClaim, busyUntil: number | undefined): MemoryGroup | undefined {
    const group = this.claimed(claim);
    if (group === undefined) return undefined;
    group.token = 0;
    group.busyUntil = busyUntil;
    this.schedule(group);
    return group;
  }

  private schedule(group: MemoryGroup): void {
    const deadline = group.reason === 'open' ? Math.min(group.deadline ?? Infinity, group.idleDeadline ?? Infinity) : 0;
    const due = group.busyUntil ?? deadline;
    if (due === group.due) return;
    this.byDue.remove(group);
    group.due = due;
    if (due !== Infinity) this.byDue.push(group);
  }
}
