import { Fault, stoppedFault, type MessagingError } from '../../message/errors.js';
import type { MessageHeaders } from '../../message/headers.js';
import { HeldMessage } from '../../message/held-message.js';
import { GenericMessage, type Message } from '../../message/message.js';
import {
  aside,
  inTurn,
  selfContained,
  type Handoff,
  type Outcome,
  type Receipt,
  type Stage,
} from '../../message/receipt.js';
import type { Lease } from '../../runtime/lease.js';
import type { NodeGauges } from '../../runtime/node.js';
import { replyAddressOf } from '../../runtime/replies.js';
import { backOff, PERSISTENT_RETRY } from '../../runtime/retry-policy.js';
import { MemoryGroups } from '../../store/memory/groups.js';
import type {
  AddResult,
  GroupClaim,
  GroupPolicy,
  GroupStats,
  MemberRule,
  MessageGroups,
  MessageGroupStore,
} from '../../store/message-group-store.js';
import { attempt, ignore, isThenable, type Awaitable } from '../../util/awaitable.js';
import { Latest } from '../../util/latest.js';
import { Endpoint, type EndpointSetup } from '../endpoint.js';
import { describeKey } from './group-key.js';
import { concludeMembers, GroupReceipt } from './group-receipt.js';
import { Reaper } from './reaper.js';

/** A member that was added, or that its open group already had. */
export type Joined = Extract<AddResult, { status: 'added' | 'duplicate' }>;

/**
 * A step that keeps messages in groups. It takes each group through claim, process and complete, whatever the store,
 * and leaves to its subclass when a group is due and what comes of it.
 */
export abstract class GroupEndpoint extends Endpoint {
  discard: Stage | undefined = undefined;
  readonly durable: boolean;
  protected groups!: MessageGroups;
  protected reaper!: Reaper;
  protected inMemory = 0;
  /** Whether groups that fall due together must be handed off one after another. */
  protected readonly releasesInOrder: boolean = false;
  private readonly stats = new Latest<GroupStats>({ groups: 0, oldest: [] }, () => this.groups.stats());

  constructor(
    setup: EndpointSetup,
    protected readonly store: MessageGroupStore | undefined,
    private readonly policy: GroupPolicy,
  ) {
    super(setup);
    this.durable = store?.durable ?? false;
  }

  /** Sends on what comes of a claimed group. Whatever it throws is the group's failure. */
  protected abstract emit(claim: GroupClaim, members: readonly Message[], receipt: Receipt): Handoff;

  override get held(): number {
    return this.inMemory;
  }

  override gauges(): NodeGauges {
    const { groups, oldest } = this.groups === undefined || this.abandoned ? this.stats.known : this.stats.refresh();
    return {
      openGroups: groups,
      oldestGroups: oldest.map((group) => ({ ...group, key: describeKey(group.key, this.runtime.codec) })),
    };
  }

  override async open(): Promise<void> {
    const { store, policy, runtime } = this;
    if (this.durable) runtime.replies.byHeader = true;
    this.groups = await (store?.openGroups({ namespace: this.id, host: this.host }, policy) ??
      new MemoryGroups(() => runtime.clock.now(), policy, Infinity));
    this.reaper = new Reaper(this, this.groups, store !== undefined, (claims) => this.releaseAll(claims));
  }

  override start(): void {
    this.reaper.start();
  }

  /** What memory holds may still fall due while the rest drains. What is stored can wait for the next start, unless a step waits for it. */
  override stop(): void {
    if (this.durable && !this.awaited) this.reaper?.stop();
  }

  override abandon(): void {
    super.abandon();
    this.reaper?.stop();
    this.stats.known = { groups: 0, oldest: [] };
    // A store that was given to us may be serving others.
    if (this.store === undefined && this.groups instanceof MemoryGroups)
      this.letGo(this.groups.evict(), [this.abandonment()]);
  }

  /** Adds a message to a group, which holds `holder` if it is in memory. Repeats and latecomers are dealt with here. */
  protected join(
    key: string,
    message: Message,
    rule: MemberRule,
    receipt: Receipt,
    holder: Receipt,
    then: (joined: Joined) => Handoff,
  ): Handoff {
    const { payload, headers } = message;
    if (this.abandoned) return this.fail(stoppedFault(), payload, headers, receipt);
    const member = this.durable
      ? new GenericMessage(payload, selfContained(headers, receipt))
      : new HeldMessage(payload, headers, holder);
    if (!this.durable) this.inMemory++;
    let result: Awaitable<AddResult>;
    try {
      result = this.groups.add(key, member, rule);
    } catch (thrown) {
      return this.refuse(thrown, member, receipt);
    }
    if (!isThenable(result)) return this.onAdded(result, member, rule, receipt, then);
    return Promise.resolve(result).then(
      (added) => this.onAdded(added, member, rule, receipt, then),
      (thrown) => this.refuse(thrown, member, receipt),
    );
  }

  private refuse(thrown: unknown, member: Message, receipt: Receipt): Handoff {
    this.letGo([member], undefined);
    return this.fail(thrown, member.payload, member.headers, receipt);
  }

  private onAdded(
    result: AddResult,
    member: Message,
    rule: MemberRule,
    receipt: Receipt,
    then: (joined: Joined) => Handoff,
  ): Handoff {
    // A step that waits for the result of a group that has gone must not take silence for an answer.
    const isUnanswerable =
      result.status === 'repeat' &&
      result.original === undefined &&
      member instanceof HeldMessage &&
      member.receipt.enclosed;
    if (result.status === 'late' || isUnanswerable) {
      this.letGo([member], undefined);
      return this.onLate(member, receipt);
    }
    if (this.durable) receipt.stored();
    if (result.status === 'added') {
      if (result.claim === undefined)
        this.reaper.expect(Math.min(rule.timeout ?? Infinity, rule.idleTimeout ?? Infinity));
      return then(result);
    }
    if (result.original instanceof HeldMessage && member instanceof HeldMessage) {
      result.original.absorb(member);
      this.inMemory--;
    } else {
      receipt.endedAt(this.id);
      this.letGo([member], undefined);
    }
    return result.status === 'duplicate' ? then(result) : undefined;
  }

  protected onLate({ payload, headers }: Message, receipt: Receipt): Handoff {
    receipt.endedAt(this.id);
    if (this.discard !== undefined) return aside(this.discard, payload, headers, receipt);
    const text = 'got a message for a group that has closed. Set a discardChannel, or expireGroupsUponCompletion().';
    return this.fail(new Fault('LATE', text), payload, headers, receipt);
  }

  /** What becomes of a group that timed out, unless its step sends partial results. */
  protected expire(members: readonly Message[], receipt: Receipt, remedy: string): Handoff {
    const { discard } = this;
    if (discard === undefined)
      return this.failGroup(
        new Fault('EXPIRED', `timed out holding ${members.length} message(s). ${remedy}`),
        members,
        receipt,
      );
    receipt.endedAt(this.id);
    return inTurn(members, ({ payload, headers }) => aside(discard, payload, headers, receipt));
  }

  /** Processes a claimed group, and ends the claim when everything that came of it has settled. */
  protected release(claim: GroupClaim, emit = this.emit, lease = this.keep(claim)): Handoff {
    const onError = (thrown: unknown): undefined => {
      lease?.end();
      this.storeFailed(thrown);
    };
    return attempt(
      () => this.groups.read(claim, 0),
      (members) => this.process(claim, members, emit, lease),
      onError,
    );
  }

  private process(
    claim: GroupClaim,
    members: readonly Message[],
    emit: GroupEndpoint['emit'],
    lease: Lease | undefined,
  ): Handoff {
    const receipt = new GroupReceipt(members, this.runtime.replies, (outcome) => {
      lease?.end();
      return outcome === undefined ? this.onSuccess(claim, members) : this.onFailure(claim, members, outcome);
    });
    try {
      return receipt.releaseAfter(members.length === 0 ? undefined : emit.call(this, claim, members, receipt));
    } catch (thrown) {
      return receipt.releaseAfter(this.failGroup(thrown, members, receipt));
    }
  }

  protected failGroup(thrown: unknown, members: readonly Message[], receipt: Receipt): Handoff {
    const copies = members.map(({ payload, headers }) => new GenericMessage(payload, headers));
    return this.failAll(thrown, copies, members.at(-1)?.headers as MessageHeaders, receipt);
  }

  protected onSuccess(claim: GroupClaim, members: readonly Message[]): Handoff {
    return this.endClaim(() => this.groups.complete(claim), members, undefined);
  }

  /** In memory the origins hear of it, and their redelivery rebuilds the group. A stored group has no other copy. */
  protected onFailure(claim: GroupClaim, members: readonly Message[], outcome: NonNullable<Outcome>): Handoff {
    if (!this.durable) return this.endClaim(() => this.groups.forget(claim), members, outcome);
    this.runtime.failures.reportAll(outcome, 'unhandled');
    if (outcome.every(hasLostItsRequester))
      return this.endClaim(() => this.groups.park(claim, outcome[0]!.message), members, outcome);
    return this.retryAfter(claim, outcome[0]!.code === 'STOPPED' ? 0 : backOff(PERSISTENT_RETRY, claim.attempt));
  }

  protected retryAfter(claim: GroupClaim, delay: number): Handoff {
    return attempt(
      () => this.groups.retry(claim, delay),
      () => void this.reaper.expect(delay),
      (thrown) => void this.storeFailed(thrown),
    );
  }

  /** Whoever has superseded a claim answers for its members. */
  protected endClaim(end: () => Awaitable<boolean>, members: readonly Message[], outcome: Outcome): Handoff {
    const onEnded = (stillOurs: boolean): undefined => {
      if (stillOurs) this.letGo(members, outcome);
      else
        this.runtime.logger.warn({ step: this.id }, `'${this.id}' lost its lease on a group, which may be sent twice.`);
      this.reaper.groupEnded();
    };
    return attempt(end, onEnded, (thrown) => void this.storeFailed(thrown));
  }

  protected letGo(members: readonly Message[], outcome: Outcome): void {
    if (this.durable) return;
    this.inMemory = Math.max(this.inMemory - members.length, 0);
    concludeMembers(members, outcome, this.activity);
  }

  /** The claim lapses, and the group is then released again. */
  protected storeFailed(thrown: unknown): void {
    this.runtime.failures.reportThrown(thrown, this.id, 'retried');
    this.reaper.expect(this.groups.leaseTime);
  }

  protected keep(claim: GroupClaim): Lease | undefined {
    const { leaseTime } = this.groups;
    return leaseTime === Infinity
      ? undefined
      : this.host.keepLease({ leaseTime, renew: () => this.groups.renew(claim) });
  }

  protected releaseDue(claim: GroupClaim, lease: Lease | undefined): Handoff {
    return this.release(claim, this.emit, lease);
  }

  private releaseAll(claims: readonly GroupClaim[]): Handoff {
    // All leases are kept from now, since a claim may wait a while for its turn.
    const leases = claims.map((claim) => this.keep(claim));
    const release = (claim: GroupClaim, index: number): Handoff => this.releaseDue(claim, leases[index]);
    return this.releasesInOrder
      ? inTurn(claims, release)
      : Promise.all(claims.map(async (claim, index) => release(claim, index))).then(ignore);
  }
}

/** Whoever asked has timed out or died, so another try would fare no better. */
function hasLostItsRequester({ code, failedMessage }: MessagingError): boolean {
  return (
    code === 'NO_DESTINATION' && failedMessage !== undefined && replyAddressOf(failedMessage.headers) !== undefined
  );
}
