import { Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import { GenericMessage } from '../message/message.js';
import type { Handoff, Receipt } from '../message/receipt.js';
import { SequenceHeaders } from '../message/sequence.js';
import { DEFAULT_REPLY_TIMEOUT, type Answer } from '../runtime/request.js';
import { andThen, ignore } from '../util/awaitable.js';
import { CallingEndpoint } from './calling-endpoint.js';
import { replyHeaders, requestFrom } from './gateway.js';
import type { Route } from './router.js';
import { SequenceReceipt, type Gatherer } from './split/sequence-receipt.js';

/** Asks the recipients that its callback selects, all at once, and gives their replies to the aggregator after it. */
export class Scatterer extends CallingEndpoint {
  readonly recipients: Route[] = [];
  gatherer!: Gatherer;
  timeout = DEFAULT_REPLY_TIMEOUT;
  /** The name of the channel whose flow may give a substitute for a recipient that failed. */
  substitutes: string | undefined = undefined;

  protected proceed(selected: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const indexes = selected as readonly number[];
    const scope = new SequenceReceipt(receipt, this.gatherer, receipt, new GenericMessage(payload, headers));
    const sequence = new SequenceHeaders(headers);
    const handoffs = indexes.map((index, place) => {
      const request = new GenericMessage(payload, sequence.part(place + 1, indexes.length));
      const answer = requestFrom(this, this.recipients[index]!, request, scope, this.timeout, this.substitutes);
      return andThen(answer, (given) => this.gather(given, request, scope));
    });
    const pending = handoffs.filter((handoff) => handoff !== undefined);
    return scope.releaseAfter(pending.length === 0 ? undefined : Promise.all(pending).then(ignore));
  }

  private gather(answer: Answer, { payload, headers }: GenericMessage, scope: SequenceReceipt): Handoff {
    if (answer === undefined) return undefined;
    if (answer instanceof Fault && answer.code === 'REPLY_TIMEOUT') return void (scope.shortfall = 'timeout');
    if (answer instanceof Error)
      return this.runtime.failures.route(
        this.failure(answer, [new GenericMessage(payload, headers)]),
        headers,
        scope,
        undefined,
      );
    const { correlationId, sequenceNumber, sequenceSize } = headers;
    return this.forward(
      answer.payload,
      { ...replyHeaders(answer.headers, headers), correlationId, sequenceNumber, sequenceSize },
      scope,
    );
  }
}
