import { Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import { after, aside, type Handoff, type Receipt, type Stage } from '../message/receipt.js';
import { CallingEndpoint } from './calling-endpoint.js';

export class Filter extends CallingEndpoint {
  discard: Stage | undefined = undefined;
  throwOnRejection = false;

  protected proceed(accepted: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (accepted) return this.forward(payload, headers, receipt);
    if (this.discard === undefined && !this.throwOnRejection) return this.end(payload, headers, receipt);
    return this.reject(payload, headers, receipt);
  }

  private reject(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    receipt.endedAt(this.id);
    const { discard, throwOnRejection } = this;
    // The discard flow may give the reply, unless an aggregate or a failure is going to.
    const mayReply = !throwOnRejection && receipt.outsideSequences() === receipt;
    const discarded =
      discard && (mayReply ? discard.accept(payload, headers, receipt) : aside(discard, payload, headers, receipt));
    if (!throwOnRejection) return discarded;
    return after(discarded, () => this.fail(new Fault('REJECTED', 'rejected the message.'), payload, headers, receipt));
  }
}
