import { Fault } from '../message/errors.js';
import { headerMatcher, overlay, type HeaderValues, type MessageHeaders } from '../message/headers.js';
import { evaluate, type MessageFunction } from '../message/message.js';
import type { Handoff, Receipt } from '../message/receipt.js';
import { andThen, mapInTurn, type Awaitable } from '../util/awaitable.js';
import { kindOf } from '../util/check.js';
import { CallingEndpoint } from './calling-endpoint.js';
import { Endpoint, type EndpointSetup } from './endpoint.js';

/** Adds the headers that its callback gives. */
export class HeaderEnricher extends CallingEndpoint {
  overwrite = false;

  protected proceed(values: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (typeof values !== 'object' || values === null) {
      const fault = new Fault('STEP_FAILED', `returned ${kindOf(values)}. Return an object of headers.`);
      return this.fail(fault, payload, headers, receipt);
    }
    const applies = ([name, value]: [string, unknown]): boolean =>
      value !== undefined &&
      value !== null &&
      (this.overwrite || !Object.hasOwn(headers, name) || headers[name] === undefined);
    return this.forward(payload, overlay(headers, Object.fromEntries(Object.entries(values).filter(applies))), receipt);
  }
}

/** Turns an object of values and functions into one function that gives all the values. */
export function computeAll(
  sources: Readonly<Record<string, unknown>>,
): MessageFunction<unknown, Awaitable<HeaderValues>> {
  const entries = Object.entries(sources);
  return (payload, headers) =>
    andThen(
      mapInTurn(entries, ([, source]) => evaluate(source, payload, headers)),
      (values) => Object.fromEntries(entries.map(([name], index) => [name, values[index]])),
    );
}

/** Removes the headers whose names match, but never `id` or `timestamp`. */
export class HeaderFilter extends Endpoint {
  private readonly matches: (name: string) => boolean;

  constructor(setup: EndpointSetup, patterns: readonly string[]) {
    super(setup);
    this.matches = headerMatcher(patterns);
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    const kept = Object.fromEntries(Object.entries(headers).filter(([name]) => !this.matches(name)));
    return this.forward(payload, { id: headers.id, timestamp: headers.timestamp, ...kept }, receipt);
  }
}
