import type { Handoff } from '../../message/receipt.js';
import type { GraphNode } from '../../runtime/node.js';
import { acquireLock, holding, type Locks } from '../../store/lock-registry.js';
import type { GroupClaim, GroupHandle, MessageGroups } from '../../store/message-group-store.js';
import { andThen, attempt, type Awaitable } from '../../util/awaitable.js';
import { BoundedMap } from '../../util/bounded-map.js';
import { KeyedMutex } from '../../util/keyed-mutex.js';
import type { AggregatorOptions } from './aggregator.js';
import type { Joined } from './group-endpoint.js';
import { decodeKey } from './group-key.js';
import { GroupView, isSkipped } from './message-group.js';
import type { Reaper } from './reaper.js';

const LOCK_TIMEOUT = 30_000;
/** Another process may finish a shared group, and this one would never hear of it. */
const SHARED_VIEWS = 10_000;

/** What came of judging a group after a new member. */
export interface Verdict {
  claim?: GroupClaim | undefined;
  failure?: { readonly thrown: unknown; readonly joined: boolean };
}

interface Seen {
  readonly groupId: string;
  readonly view: GroupView;
  size: number;
}

/** Runs the user's rules on a group after each arrival, one arrival at a time, reading only the members that are new. */
export class GroupJudge {
  private readonly turns = new KeyedMutex<string>();
  private readonly seen: Map<string, Seen>;
  private groups!: MessageGroups;
  private reaper!: Reaper;
  private locks: Locks | undefined;

  constructor(
    private readonly node: GraphNode,
    private readonly rules: AggregatorOptions,
  ) {
    this.seen = rules.messageStore === undefined ? new Map() : new BoundedMap(SHARED_VIEWS);
  }

  async open(groups: MessageGroups, reaper: Reaper): Promise<void> {
    this.groups = groups;
    this.reaper = reaper;
    this.locks = await this.rules.lockRegistry?.openLocks({ namespace: this.node.id, host: this.node.host });
  }

  consider(key: string, join: (then: (joined: Joined) => Handoff) => Handoff): Verdict | Promise<Verdict> {
    const verdict: Verdict = {};
    let joined: Joined | undefined;
    const joinAndJudge = (): unknown =>
      andThen(
        join((result) => void (joined = result)),
        () => joined && andThen(this.judge(joined), (claim) => (verdict.claim = claim)),
      );
    const { locks } = this;
    const turn = locks
      ? async () => holding(await acquireLock(this.node.host, locks, key, LOCK_TIMEOUT), joinAndJudge)
      : joinAndJudge;
    return attempt(
      () => this.turns.run(key, turn),
      () => verdict,
      (thrown) => ({ ...verdict, failure: { thrown, joined: joined !== undefined } }),
    );
  }

  forget(key: string): void {
    this.seen.delete(key);
  }

  /** A duplicate is judged too: the process that stored it may have died before it could. */
  private judge(joined: Joined): Awaitable<GroupClaim | undefined> {
    if (joined.status === 'added' && joined.claim !== undefined) return joined.claim;
    const { key } = joined.group;
    return andThen(this.viewOf(joined.group), (view) =>
      andThen(view.size > 0 && this.rules.releaseStrategy?.(view), (done) =>
        done ? this.groups.seal(key) : this.reschedule(key, view),
      ),
    );
  }

  private reschedule(key: string, view: GroupView): Awaitable<undefined> {
    const { groupTimeout } = this.rules;
    if (typeof groupTimeout !== 'function') return undefined;
    return andThen(groupTimeout(view), (timeout) => {
      const given =
        typeof timeout === 'object' && timeout !== null ? timeout.getTime() - this.node.runtime.clock.now() : timeout;
      const delay = Number.isFinite(given) ? Math.max(given as number, 0) : undefined;
      return andThen(this.groups.setIdleTimeout(key, delay), () => void this.reaper.expect(delay ?? Infinity));
    });
  }

  private viewOf(group: GroupHandle): Awaitable<GroupView> {
    const known = this.seen.get(group.key);
    const seen =
      known?.groupId === group.id
        ? known
        : { groupId: group.id, view: new GroupView(decodeKey(group.key, this.node.runtime.codec), []), size: 0 };
    this.seen.set(group.key, seen);
    return andThen(this.groups.read(group, seen.size), (members) => {
      for (const member of members) if (!isSkipped(member)) seen.view.add(member);
      seen.size = group.size;
      return seen.view;
    });
  }
}
