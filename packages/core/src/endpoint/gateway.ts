import { Fault } from '../message/errors.js';
import { overlay, withoutChannels, withoutHeader, type HeaderValues, type MessageHeaders } from '../message/headers.js';
import { GenericMessage, type Message, type MessageFunction } from '../message/message.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';
import { UNWIRED } from '../runtime/link.js';
import { DEFAULT_REPLY_TIMEOUT, Request, type Answer } from '../runtime/request.js';
import { andThen, attempt, type Awaitable } from '../util/awaitable.js';
import { kindOf } from '../util/check.js';
import { CallingEndpoint } from './calling-endpoint.js';
import type { Endpoint } from './endpoint.js';
import { computeAll } from './headers.js';

/** Sends a request on a step's behalf. Its failures come back to that step, and not to the message's error channel. */
export function requestFrom(
  step: Endpoint,
  target: Stage,
  message: Message,
  receipt: Receipt,
  timeout: number,
  errorChannel?: string,
): Answer | Promise<Answer> {
  const { runtime, activity } = step;
  const origin = { ...receipt.origin, errorChannel, signal: undefined };
  const headers = withoutHeader(message.headers, 'errorChannel');
  // Outside any sequence, so that work which outlasts the reply or the timeout holds up no aggregate.
  const request = new Request(runtime, origin, receipt.outsideSequences());
  return request.ask(target, message.payload, headers, activity, timeout, runtime.clock.now());
}

/** A reply's headers, with the requester's own way back restored. */
export function replyHeaders(reply: MessageHeaders, request: MessageHeaders): MessageHeaders {
  const { replyChannel, errorChannel } = request;
  const own = withoutChannels(reply);
  return { ...own, ...(replyChannel && { replyChannel }), ...(errorChannel && { errorChannel }), id: request.id };
}

/** Asks a sub-flow or channel, and goes on with its reply. */
export class Gateway extends CallingEndpoint {
  target = UNWIRED;
  replyTimeout = DEFAULT_REPLY_TIMEOUT;

  protected override call(payload: unknown, headers: MessageHeaders, receipt: Receipt): Awaitable<Message | undefined> {
    return andThen(
      requestFrom(this, this.target, new GenericMessage(payload, headers), receipt, this.replyTimeout),
      (answer) => {
        if (answer instanceof Error) throw answer;
        return answer;
      },
    );
  }

  protected proceed(reply: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (reply === undefined) return this.end(payload, headers, receipt);
    // An advice's recovery gives a bare payload.
    if (!(reply instanceof GenericMessage)) return this.forward(reply, headers, receipt);
    return this.forward(reply.payload, replyHeaders(reply.headers, headers), receipt);
  }
}

export interface EnricherOptions {
  readonly requestPayload?: MessageFunction<unknown, unknown>;
  readonly properties?: Readonly<Record<string, unknown>>;
  readonly headers?: Readonly<Record<string, unknown>>;
}

/** Adds properties and headers to a copy of the payload, from a sub-flow's reply or from the message itself. */
export class Enricher extends Gateway {
  enriching: EnricherOptions = {};

  protected override call(payload: unknown, headers: MessageHeaders, receipt: Receipt): Awaitable<Message | undefined> {
    if (this.target === UNWIRED) return new GenericMessage(payload, headers);
    const { requestPayload } = this.enriching;
    return andThen(requestPayload ? requestPayload(payload, headers) : payload, (request) =>
      super.call(request, headers, receipt),
    );
  }

  protected override proceed(answer: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const fail = (thrown: unknown): Handoff => this.fail(thrown, payload, headers, receipt);
    if (answer === undefined) {
      if (this.options.requiresReply === false) return this.end(payload, headers, receipt);
      return fail(
        new Fault('NO_REPLY', 'got no reply to enrich the message with. Use requiresReply(false) to drop it.'),
      );
    }
    const reply = answer instanceof GenericMessage ? answer : new GenericMessage(answer, headers);
    const { properties = {}, headers: added = {} } = this.enriching;
    const enrich = (): Awaitable<Message> =>
      andThen(computeAll(properties)(reply.payload, reply.headers), (values) =>
        andThen(
          computeAll(added)(reply.payload, reply.headers),
          (more) => new GenericMessage(withProperties(payload, values), overlay(headers, more)),
        ),
      );
    return attempt(enrich, (result) => this.forward(result.payload, result.headers, receipt), fail);
  }
}

function withProperties(payload: unknown, values: HeaderValues): unknown {
  if (Object.keys(values).length === 0) return payload;
  if (typeof payload !== 'object' || payload === null || Symbol.iterator in payload) {
    throw new Fault('STEP_FAILED', `cannot add properties to ${kindOf(payload)}. Transform it to an object first.`);
  }
  return Object.setPrototypeOf({ ...payload, ...values }, Object.getPrototypeOf(payload) as object | null);
}
