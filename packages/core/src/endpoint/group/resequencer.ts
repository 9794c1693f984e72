import { Fault } from '../../message/errors.js';
import type { Message } from '../../message/message.js';
import { inTurn, type Handoff, type Receipt } from '../../message/receipt.js';
import { inSequenceOrder } from '../../message/sequence.js';
import type { GroupClaim } from '../../store/message-group-store.js';
import type { EndpointSetup } from '../endpoint.js';
import type { SequenceReceipt } from '../split/sequence-receipt.js';
import { CorrelatingEndpoint, type CorrelationOptions } from './correlating-endpoint.js';
import type { Joined } from './group-endpoint.js';
import { MemberReceipt } from './group-receipt.js';
import { isSkipped } from './message-group.js';

export interface ResequencerOptions extends CorrelationOptions {
  readonly releasePartialSequences?: boolean;
}

/** Holds a sequence until it is whole, then sends its messages on in order, unchanged. */
export class Resequencer extends CorrelatingEndpoint {
  constructor(
    setup: EndpointSetup,
    protected readonly resequencing: ResequencerOptions,
  ) {
    super(setup, resequencing);
  }

  protected add(key: string, message: Message, receipt: Receipt, sequence: SequenceReceipt | undefined): Handoff {
    const { payload, headers } = message;
    if (!Number.isInteger(headers.sequenceNumber) || headers.sequenceNumber! < 1) {
      const fault = new Fault(
        'INVALID',
        'needs a sequenceNumber header, from 1. Split first, or set it with enrichHeaders().',
      );
      return this.fail(fault, payload, headers, receipt);
    }
    // The parent, because an aggregator further on still waits for this part.
    const holder = sequence?.parent ?? receipt;
    return this.join(key, message, this.ruleFor(this.sealAt(message, sequence)), receipt, holder, (joined) =>
      this.onJoined(joined, message),
    );
  }

  protected sealAt({ headers }: Message, sequence: SequenceReceipt | undefined): number | undefined {
    return (sequence === undefined || this.durable) && Number(headers.sequenceSize) > 0
      ? Number(headers.sequenceSize)
      : undefined;
  }

  protected onJoined(joined: Joined, _message: Message): Handoff {
    return joined.status === 'added' && joined.claim !== undefined ? this.release(joined.claim) : undefined;
  }

  protected emitAs(timedOut: boolean, _claim: GroupClaim, members: readonly Message[], receipt: Receipt): Handoff {
    if (!timedOut || this.resequencing.sendPartialResultOnExpiry)
      return this.sendInOrder(inSequenceOrder(members), receipt);
    return this.expire(members, receipt, 'Raise the timeout, or set sendPartialResultOnExpiry() or a discardChannel.');
  }

  protected emitNothing(): Handoff {
    return undefined;
  }

  protected sendInOrder(members: readonly Message[], group: Receipt): Handoff {
    return inTurn(members, (member) => {
      if (group.doomed) return undefined;
      const receipt = new MemberReceipt(group, member, this.runtime.replies);
      return receipt.releaseAfter(this.sendOne(member, receipt));
    });
  }

  protected sendOne(member: Message, receipt: Receipt): Handoff {
    if (!isSkipped(member)) return this.forward(member.payload, member.headers, receipt);
    return this.nextGatherer?.skip(member.headers, receipt);
  }
}
