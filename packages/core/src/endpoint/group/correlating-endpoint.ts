import type { MessageHeaders } from '../../message/headers.js';
import { newId } from '../../message/ids.js';
import { GenericMessage, type Message, type MessageFunction } from '../../message/message.js';
import { inTurn, type Handoff, type Outcome, type Receipt } from '../../message/receipt.js';
import { replyAddressOf } from '../../runtime/replies.js';
import { MemoryGroups } from '../../store/memory/groups.js';
import type { GroupClaim, MemberRule, MessageGroupStore } from '../../store/message-group-store.js';
import { attempt, isThenable } from '../../util/awaitable.js';
import type { EndpointSetup } from '../endpoint.js';
import type { Gatherer, SequenceReceipt } from '../split/sequence-receipt.js';
import { DoomedGroups } from './doomed-groups.js';
import { GroupEndpoint } from './group-endpoint.js';
import { encodeKey, keyWithin } from './group-key.js';
import { SKIPPED_HEADER } from './message-group.js';

export interface CorrelationOptions {
  readonly correlationStrategy?: MessageFunction<unknown, unknown>;
  readonly timeout?: number;
  readonly groupTimeout?: unknown;
  readonly sendPartialResultOnExpiry?: boolean;
  readonly expireGroupsUponCompletion?: boolean;
  readonly expireGroupsUponTimeout?: boolean;
  readonly trackedCorrelationIdCapacity?: number;
  readonly minimumTimeoutForEmptyGroups?: number;
  readonly messageStore?: MessageGroupStore;
}

/** A step that groups messages by a key, and that a splitter upstream can tell when a sequence is over. */
export abstract class CorrelatingEndpoint extends GroupEndpoint implements Gatherer {
  /** Whether the compiler has paired this step with a splitter. */
  paired = false;
  /** The next step that counts the same parts, and so must hear of those that were skipped. */
  nextGatherer: Gatherer | undefined = undefined;
  private doomed: DoomedGroups | undefined = undefined;

  constructor(
    setup: EndpointSetup,
    private readonly correlation: CorrelationOptions,
  ) {
    const { expireGroupsUponCompletion = false, expireGroupsUponTimeout = expireGroupsUponCompletion } = correlation;
    super(setup, correlation.messageStore, {
      closeOnCompletion: !expireGroupsUponCompletion,
      closeOnTimeout: !expireGroupsUponTimeout,
      closedCapacity: correlation.trackedCorrelationIdCapacity,
      closedRetention: correlation.minimumTimeoutForEmptyGroups,
    });
  }

  /** Whether, with no splitter to tell it, it waits for as many parts as their headers say. */
  get goesByCount(): boolean {
    return this.correlation.correlationStrategy === undefined;
  }

  /** Whether anything but the end of a sequence can release a group. */
  get hasOwnRule(): boolean {
    return this.hasDeadline;
  }

  private get hasDeadline(): boolean {
    return (this.correlation.timeout ?? this.correlation.groupTimeout) !== undefined;
  }

  protected abstract add(
    key: string,
    message: Message,
    receipt: Receipt,
    sequence: SequenceReceipt | undefined,
  ): Handoff;

  /** Called for a sequence of which no part arrived. */
  protected abstract emitNothing(sequence: SequenceReceipt): Handoff;

  override async open(): Promise<void> {
    await super.open();
    // A splitter's receipt or a deadline would end the wait by itself.
    if (this.paired || this.durable || this.hasDeadline || !(this.groups instanceof MemoryGroups)) return;
    this.doomed = new DoomedGroups(this, this.groups, this.goesByCount, (claim, failure) =>
      this.giveUp(claim, [failure]),
    );
    this.runtime.failures.watchers.add(this.doomed.search);
  }

  override abandon(): void {
    if (this.doomed !== undefined) this.runtime.failures.watchers.delete(this.doomed.search);
    super.abandon();
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    const sequence = receipt.arriveAt(this) as SequenceReceipt | undefined;
    return this.correlate(payload, headers, receipt, sequence);
  }

  skip(headers: MessageHeaders, receipt: Receipt): Handoff {
    const placeholder = new GenericMessage(null, { ...headers, [SKIPPED_HEADER]: true });
    return this.addUnder(headers.correlationId, placeholder, receipt, undefined);
  }

  sequenceEnded(sequence: SequenceReceipt): Handoff {
    const givenUp = sequence.doomed || sequence.shortfall === 'broken';
    if (!sequence.reached) return givenUp ? undefined : this.emitNothing(sequence);
    // The parts that are stored wait there for the redelivery.
    if (givenUp && this.durable && replyAddressOf(sequence.original.headers) === undefined) return undefined;
    const finish = (claim: GroupClaim | undefined): Handoff => {
      if (claim === undefined) return undefined;
      if (givenUp) return this.giveUp(claim, sequence.failures ?? sequence.outside.failures?.slice());
      return this.release(claim, (_claim, members, receipt) =>
        this.emitAs(sequence.shortfall === 'timeout', claim, members, receipt),
      );
    };
    const { payload, headers } = sequence.original;
    const onError = (thrown: unknown): Handoff => this.fail(thrown, payload, headers, sequence.outside);
    return inTurn([...(sequence.keys ?? [])], (key) => attempt(() => this.groups.seal(key), finish, onError));
  }

  protected emit(claim: GroupClaim, members: readonly Message[], receipt: Receipt): Handoff {
    return this.emitAs(claim.reason === 'timeout', claim, members, receipt);
  }

  protected abstract emitAs(
    timedOut: boolean,
    claim: GroupClaim,
    members: readonly Message[],
    receipt: Receipt,
  ): Handoff;

  protected correlate(
    payload: unknown,
    headers: MessageHeaders,
    receipt: Receipt,
    sequence: SequenceReceipt | undefined,
  ): Handoff {
    const { correlationStrategy } = this.correlation;
    const message = new GenericMessage(payload, headers);
    if (correlationStrategy === undefined) return this.addUnder(headers.correlationId, message, receipt, sequence);
    let key: unknown;
    try {
      key = correlationStrategy(payload, headers);
    } catch (thrown) {
      return this.fail(thrown, payload, headers, receipt);
    }
    if (!isThenable(key)) return this.addUnder(key, message, receipt, sequence);
    return Promise.resolve(key).then(
      (value) => this.addUnder(value, message, receipt, sequence),
      (thrown) => this.fail(thrown, payload, headers, receipt),
    );
  }

  /** The deadlines that a member sets, and the size that completes its group. */
  protected ruleFor(sealAt: number | undefined): MemberRule {
    const { timeout, groupTimeout } = this.correlation;
    return { sealAt, timeout, idleTimeout: typeof groupTimeout === 'number' ? groupTimeout : undefined };
  }

  private addUnder(key: unknown, message: Message, receipt: Receipt, sequence: SequenceReceipt | undefined): Handoff {
    let text: string;
    try {
      text = encodeKey(key, this.runtime.codec);
    } catch (thrown) {
      return this.fail(thrown, message.payload, message.headers, receipt);
    }
    // Each try of a request needs an answer of its own, which a group that has closed would not give.
    const requester = this.paired && this.durable ? replyAddressOf(message.headers) : undefined;
    if (requester !== undefined) text = keyWithin(requester, text);
    if (sequence !== undefined) {
      // A group whose result a step or requester awaits must not stay closed to a redelivery, which would get none.
      const scope = (sequence.keyScope ??=
        !this.durable && (sequence.parent.enclosed || sequence.root.awaitsReply)
          ? newId()
          : sequence.original.headers.id);
      if (key !== scope) text = keyWithin(scope, text);
      (sequence.keys ??= new Set()).add(text);
      sequence.reached = true;
    }
    this.doomed?.arrived(receipt);
    return this.add(text, message, receipt, sequence);
  }

  /** Forgets a group whose sequence has failed, so that the origin hears of it and a redelivery starts afresh. */
  protected giveUp(claim: GroupClaim, outcome: Outcome): Handoff {
    return attempt(
      () => this.groups.read(claim, 0),
      (members) => this.endClaim(() => this.groups.forget(claim), members, outcome),
      (thrown) => void this.storeFailed(thrown),
    );
  }
}
