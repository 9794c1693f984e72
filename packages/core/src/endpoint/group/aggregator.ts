import { Fault } from '../../message/errors.js';
import { overlay, type MessageHeaders } from '../../message/headers.js';
import { derivedId, digest } from '../../message/ids.js';
import { GenericMessage, type Message } from '../../message/message.js';
import type { Handoff, Outcome, Receipt } from '../../message/receipt.js';
import { inSequenceOrder, isOneSequence, mergeHeaders } from '../../message/sequence.js';
import type { NodeGauges } from '../../runtime/node.js';
import type { LockRegistry } from '../../store/lock-registry.js';
import type { GroupClaim, MemberRule } from '../../store/message-group-store.js';
import { andThen, attempt, type Awaitable } from '../../util/awaitable.js';
import { advised } from '../advice.js';
import type { EndpointSetup } from '../endpoint.js';
import type { SequenceReceipt } from '../split/sequence-receipt.js';
import { CorrelatingEndpoint, type CorrelationOptions } from './correlating-endpoint.js';
import type { Joined } from './group-endpoint.js';
import { GroupJudge } from './group-judge.js';
import { decodeKey } from './group-key.js';
import { GroupView, isSkipped, type MessageGroup } from './message-group.js';

export interface AggregatorOptions extends CorrelationOptions {
  readonly releaseSize?: number;
  readonly releaseStrategy?: (group: MessageGroup) => Awaitable<boolean>;
  readonly groupTimeout?: number | ((group: MessageGroup) => Awaitable<number | Date | undefined>);
  readonly outputProcessor?: (group: MessageGroup) => unknown;
  readonly lockRegistry?: LockRegistry;
}

const EXPIRY_REMEDY = 'Raise the timeout, or set sendPartialResultOnExpiry() or a discardChannel.';

export class Aggregator extends CorrelatingEndpoint {
  /** Whether a paired splitter's parts arrive one after another, with nothing among them. */
  straightFromSplitter = true;
  /** Whether a part may arrive more than once under different ids, so that counting parts says nothing. */
  partsMultiply = false;
  private readonly judge: GroupJudge | undefined;
  /** Whether nothing but the end of a sequence decides on its group. */
  private readonly isPlain: boolean;
  private readonly fixedRule: MemberRule | undefined;
  /** With the step's id, since one split may feed several aggregators. */
  private readonly idSuffix = `+${this.id}`;
  private openSequences = 0;

  constructor(
    setup: EndpointSetup,
    private readonly aggregation: AggregatorOptions,
  ) {
    super(setup, aggregation);
    const { outputProcessor: _any, ...rules } = aggregation;
    this.isPlain = Object.values(rules).every((rule) => rule === undefined);
    const judges = aggregation.releaseStrategy !== undefined || typeof aggregation.groupTimeout === 'function';
    this.fixedRule = aggregation.releaseSize === undefined ? undefined : this.ruleFor(aggregation.releaseSize);
    this.judge = judges ? new GroupJudge(this, aggregation) : undefined;
  }

  /** Whether its groups end with the sequence. One that collects across messages has a rule of its own. */
  get followsSequences(): boolean {
    return this.aggregation.correlationStrategy === undefined || !this.hasOwnRule;
  }

  override get goesByCount(): boolean {
    return super.goesByCount && !this.hasReleaseRule;
  }

  override get hasOwnRule(): boolean {
    return super.hasOwnRule || this.hasReleaseRule;
  }

  private get hasReleaseRule(): boolean {
    return (this.aggregation.releaseSize ?? this.aggregation.releaseStrategy) !== undefined;
  }

  override get invokesAdvice(): boolean {
    return this.aggregation.outputProcessor !== undefined;
  }

  override async open(): Promise<void> {
    await super.open();
    await this.judge?.open(this.groups, this.reaper);
  }

  override gauges(): NodeGauges {
    const gauges = super.gauges();
    return { ...gauges, openGroups: gauges.openGroups! + this.openSequences };
  }

  protected override correlate(
    payload: unknown,
    headers: MessageHeaders,
    receipt: Receipt,
    sequence: SequenceReceipt | undefined,
  ): Handoff {
    if (sequence?.parts !== undefined) return void sequence.parts.push(new GenericMessage(payload, headers));
    // With no stragglers, repeats or deadlines to reckon with, the sequence's receipt can keep the parts itself.
    if (sequence === undefined || !this.isPlain || !this.straightFromSplitter || sequence.origin.repeatable) {
      return super.correlate(payload, headers, receipt, sequence);
    }
    sequence.parts = [new GenericMessage(payload, headers)];
    this.openSequences++;
    return undefined;
  }

  override sequenceEnded(sequence: SequenceReceipt): Handoff {
    const { parts, original, outside } = sequence;
    if (parts === undefined) return super.sequenceEnded(sequence);
    this.openSequences--;
    if (sequence.doomed || sequence.shortfall === 'broken') return undefined;
    const members = inSequenceOrder(parts);
    const headers = mergeHeaders(members, derivedId(original.headers.id, this.idSuffix), true);
    return this.output(original.headers.id, members, headers, outside);
  }

  protected add(key: string, message: Message, receipt: Receipt, sequence: SequenceReceipt | undefined): Handoff {
    const rule = this.fixedRule ?? this.ruleFor(this.sizeOfSequence(message, sequence));
    const holder = sequence?.parent ?? receipt;
    if (this.judge === undefined) return this.join(key, message, rule, receipt, holder, this.onJoined);
    return this.addAndJudge(this.judge, key, message, rule, receipt, holder);
  }

  private addAndJudge(
    judge: GroupJudge,
    key: string,
    message: Message,
    rule: MemberRule,
    receipt: Receipt,
    holder: Receipt,
  ): Handoff {
    const join = (then: (joined: Joined) => Handoff): Handoff => this.join(key, message, rule, receipt, holder, then);
    return andThen(judge.consider(key, join), ({ claim, failure }): Handoff => {
      if (claim !== undefined) return this.release(claim);
      if (failure === undefined) return undefined;
      const failAlone = (): Handoff => this.fail(failure.thrown, message.payload, message.headers, receipt);
      return failure.joined && !this.durable ? this.failTogether(failure.thrown, key, failAlone) : failAlone();
    });
  }

  protected onJoined = (joined: Joined): Handoff =>
    joined.status === 'added' && joined.claim !== undefined ? this.release(joined.claim) : undefined;

  private sizeOfSequence({ headers }: Message, sequence: SequenceReceipt | undefined): number | undefined {
    if (this.aggregation.releaseStrategy !== undefined || !(Number(headers.sequenceSize) > 0)) return undefined;
    // The sequence's receipt knows better than a count, but a stored group must complete without it after a crash.
    const countable = this.durable && !this.partsMultiply && this.aggregation.correlationStrategy === undefined;
    return sequence === undefined || countable ? Number(headers.sequenceSize) : undefined;
  }

  /** A member in memory cannot be taken out again, so its whole group fails. A stored one is judged on redelivery. */
  private failTogether(thrown: unknown, key: string, otherwise: () => Handoff): Handoff {
    this.judge?.forget(key);
    const fail = (claim: GroupClaim | undefined): Handoff =>
      claim === undefined
        ? otherwise()
        : this.release(claim, (_claim, members, group) => this.failGroup(thrown, members, group));
    return attempt(() => this.groups.seal(key), fail, otherwise);
  }

  protected override giveUp(claim: GroupClaim, outcome: Outcome): Handoff {
    this.judge?.forget(claim.key);
    return super.giveUp(claim, outcome);
  }

  protected emitAs(timedOut: boolean, claim: GroupClaim, all: readonly Message[], receipt: Receipt): Handoff {
    this.judge?.forget(claim.key);
    const key = decodeKey(claim.key, this.runtime.codec);
    const isSequence = this.isSequence(all);
    const real = all.some(isSkipped) ? all.filter((member) => !isSkipped(member)) : all;
    const members = isSequence ? inSequenceOrder(real) : real;
    const send = (): Handoff => {
      const isWhole =
        isSequence && typeof key === 'string' && key === all[0]!.headers.correlationId && !this.reusesKeys;
      const id = isWhole ? derivedId(key, this.idSuffix) : digest(all.map((member) => member.headers.id));
      return this.output(key, members, mergeHeaders(members.length > 0 ? members : all, id, isSequence), receipt);
    };
    const { releaseStrategy, sendPartialResultOnExpiry } = this.aggregation;
    if (!timedOut || sendPartialResultOnExpiry) return send();
    const fail = (thrown: unknown): Handoff => this.failGroup(thrown, members.length > 0 ? members : all, receipt);
    const decide = (released: unknown): Handoff =>
      released ? send() : this.expire(members.length > 0 ? members : all, receipt, EXPIRY_REMEDY);
    return attempt(() => releaseStrategy?.(new GroupView(key, [...members])), decide, fail);
  }

  protected isSequence(members: readonly Message[]): boolean {
    // Batches of parts have no numbers, but they leave the sequence here all the same.
    return (this.paired && this.aggregation.correlationStrategy === undefined) || isOneSequence(members);
  }

  private get reusesKeys(): boolean {
    return this.aggregation.expireGroupsUponCompletion === true || this.aggregation.expireGroupsUponTimeout === true;
  }

  protected emitNothing({ original, outside, shortfall }: SequenceReceipt): Handoff {
    const { payload, headers } = original;
    if (shortfall !== 'timeout' || this.aggregation.sendPartialResultOnExpiry) {
      return this.output(headers.id, [], { ...headers, id: derivedId(headers.id, this.idSuffix) }, outside, original);
    }
    return this.fail(new Fault('EXPIRED', `timed out with no result. ${EXPIRY_REMEDY}`), payload, headers, outside);
  }

  private output(
    key: unknown,
    members: readonly Message[],
    merged: MessageHeaders,
    receipt: Receipt,
    standIn?: Message,
  ): Handoff {
    let headers = merged;
    for (const observer of this.observers) headers = overlay(headers, observer.gathered?.(members) ?? {});
    const { outputProcessor } = this.aggregation;
    if (outputProcessor === undefined)
      return this.forward(
        members.map((member) => member.payload),
        headers,
        receipt,
      );
    const group = new GroupView(key, [...members]);
    const { advice } = this.options;
    const process = (): unknown =>
      advice ? advised(advice, this.host, group, headers, () => outputProcessor(group)) : outputProcessor(group);
    const fail = (thrown: unknown): Handoff =>
      this.failGroup(thrown, members.length > 0 ? members : [standIn ?? new GenericMessage([], headers)], receipt);
    const send = (result: unknown): Handoff =>
      result === undefined
        ? fail(
            new Fault('STEP_FAILED', 'has an outputProcessor that returned undefined. Return the payload to send on.'),
          )
        : this.forwardResult(result, headers, receipt);
    return attempt(process, send, fail);
  }
}
