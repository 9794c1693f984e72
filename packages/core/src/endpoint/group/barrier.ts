import { types } from 'node:util';
import { Fault } from '../../message/errors.js';
import type { MessageHeaders } from '../../message/headers.js';
import { HeldMessage } from '../../message/held-message.js';
import { derivedId } from '../../message/ids.js';
import { GenericMessage, type Message, type MessageFunction } from '../../message/message.js';
import { after, inTurn, type Handoff, type Receipt } from '../../message/receipt.js';
import type { GroupClaim, MessageGroupStore } from '../../store/message-group-store.js';
import { andThen, attempt, type Awaitable } from '../../util/awaitable.js';
import { Endpoint, type EndpointSetup } from '../endpoint.js';
import { GroupEndpoint, type Joined } from './group-endpoint.js';
import { encodeKey } from './group-key.js';
import { MemberReceipt } from './group-receipt.js';

type KeyFunction = MessageFunction<unknown, unknown>;

export interface BarrierOptions {
  readonly timeout: number;
  readonly triggerTimeout?: number;
  readonly correlationStrategy?: KeyFunction;
  readonly messageStore?: MessageGroupStore;
}

/** Tells a trigger from a request among a group's members. Stored groups depend on the name. */
const TRIGGER_HEADER = 'barrierTrigger';
const isTrigger = (member: Message): boolean => member.headers[TRIGGER_HEADER] === true;
const byCorrelationId: KeyFunction = (_payload, headers) => headers.correlationId;

/** Holds a request until a trigger with the same key has come, before or after it. */
export class Barrier extends GroupEndpoint {
  /** The id of the request that waits in memory under each key. */
  private readonly waiting = new Map<string, string>();

  constructor(
    setup: EndpointSetup,
    private readonly barrier: BarrierOptions,
  ) {
    super(setup, barrier.messageStore, { closeOnCompletion: false, closeOnTimeout: false });
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    return this.withKey(this, undefined, payload, headers, receipt, (key) => {
      if ((this.waiting.get(key) ?? headers.id) !== headers.id) {
        return this.fail(
          new Fault('REJECTED', 'already holds a request with this correlation key.'),
          payload,
          headers,
          receipt,
        );
      }
      if (this.store === undefined) this.waiting.set(key, headers.id);
      return this.meet(key, new GenericMessage(payload, headers), this.barrier.timeout, receipt);
    });
  }

  trigger(step: Trigger, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const member = new GenericMessage(payload, { ...headers, id: derivedId(headers.id, '>'), [TRIGGER_HEADER]: true });
    return this.withKey(step, step.correlationStrategy, payload, headers, receipt, (key) =>
      this.meet(key, member, this.triggerTimeout, receipt),
    );
  }

  private withKey(
    step: Endpoint,
    own: KeyFunction | undefined,
    payload: unknown,
    headers: MessageHeaders,
    receipt: Receipt,
    then: (key: string) => Handoff,
  ): Handoff {
    const keyOf = own ?? this.barrier.correlationStrategy ?? byCorrelationId;
    const encoded = (): string | Promise<string> =>
      andThen(keyOf(payload, headers), (key) => encodeKey(key, this.runtime.codec));
    return attempt(encoded, then, (thrown) => step.fail(thrown, payload, headers, receipt));
  }

  private meet(key: string, member: Message, timeout: number, receipt: Receipt): Handoff {
    const sealIfMet = ({ group }: Joined): Handoff =>
      attempt<GroupClaim | undefined, Handoff>(
        () =>
          andThen(this.groups.read(group, 0), (members) =>
            members.some(isTrigger) && !members.every(isTrigger) ? this.groups.seal(key) : undefined,
          ) as Awaitable<GroupClaim | undefined>,
        (claim) => claim && this.release(claim),
        (thrown) => this.fail(thrown, member.payload, member.headers, receipt),
      );
    return this.join(key, member, { timeout }, receipt, receipt, sealIfMet);
  }

  protected emit(claim: GroupClaim, members: readonly Message[], receipt: Receipt): Handoff {
    const requests = members.filter((member) => !isTrigger(member));
    const trigger = members.find(isTrigger);
    if (requests.some(({ headers }) => headers.id === this.waiting.get(claim.key))) this.waiting.delete(claim.key);
    if (trigger === undefined || requests.length === 0) {
      return this.expire(
        members,
        receipt,
        `No ${trigger ? 'request' : 'trigger'} came. Raise the timeout, or set a discardChannel.`,
      );
    }
    const spare = members.filter((member) => isTrigger(member) && member !== trigger);
    // Each waits for a request of its own.
    const keepSpare = (): Handoff =>
      inTurn(spare, (member) =>
        this.meet(
          claim.key,
          new GenericMessage(member.payload, member.headers),
          this.triggerTimeout,
          member instanceof HeldMessage ? member.receipt : receipt,
        ),
      );
    return after(keepSpare(), () => this.letThrough(requests, trigger, receipt));
  }

  private get triggerTimeout(): number {
    return this.barrier.triggerTimeout ?? this.barrier.timeout;
  }

  private letThrough(requests: readonly Message[], trigger: Message, receipt: Receipt): Handoff {
    return inTurn(requests, (request) => {
      const { payload, headers } = request;
      const own = new MemberReceipt(receipt, request, this.runtime.replies);
      const isRefusal = types.isNativeError(trigger.payload);
      return own.releaseAfter(
        isRefusal
          ? this.fail(trigger.payload, payload, headers, own)
          : this.forward([payload, trigger.payload], headers, own),
      );
    });
  }
}

/** Gives its messages to a barrier as triggers. */
export class Trigger extends Endpoint {
  barrier!: Barrier;
  correlationStrategy: KeyFunction | undefined = undefined;

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    this.sent++;
    return this.barrier.trigger(this, payload, headers, receipt);
  }
}
