import type { Message } from './message.js';

/** An enclosing sequence that a nested split has set aside: correlation id, number and size. */
export type SequenceDetail = readonly [correlationId: string | number, sequenceNumber: number, sequenceSize: number];

/**
 * A message's headers. Give your own a type by extending this interface:
 * `declare module '@sluice/core' { interface MessageHeaders { readonly tenant?: string } }`.
 */
export interface MessageHeaders {
  /** Stable across one-to-one steps and redeliveries. */
  readonly id: string;
  /** When the message entered the application, in epoch milliseconds. */
  readonly timestamp: number;
  /** What an aggregator groups by, unless told otherwise. A split sets it to the original's id. */
  readonly correlationId?: string | number;
  /** The place in a sequence, from 1. */
  readonly sequenceNumber?: number;
  /** The length of the sequence, or 0 while that is unknown. */
  readonly sequenceSize?: number;
  /** The enclosing sequences, outermost first. */
  readonly sequenceDetails?: readonly SequenceDetail[];
  /** Higher goes first on a priority channel. */
  readonly priority?: number;
  /** The name of the channel that receives the flow's result. */
  readonly replyChannel?: string;
  /** The name of the channel that receives this message's failures. */
  readonly errorChannel?: string;
  /** Which try this is, present from the second on. */
  readonly deliveryAttempt?: number;
  /** The steps and channels passed so far, when the context keeps `messageHistory`. */
  readonly history?: readonly string[];
  /** On a failure at a source's error channel: the message as the source delivered it. */
  readonly originalMessage?: Message;
  /** W3C trace context. */
  readonly traceparent?: string;
  /** W3C trace context, vendors' part. */
  readonly tracestate?: string;
  readonly [name: string]: unknown;
}

/** Headers to add to a message. */
export type HeaderValues = Partial<MessageHeaders>;

export type MutableHeaders = { -readonly [K in keyof MessageHeaders]: MessageHeaders[K] };

/**
 * Makes a constructor of plain objects. V8 watches each object literal, and once most of one's objects have lived long,
 * it puts all later ones in the old generation: one full aggregator would slow every flow severalfold. It does not
 * watch constructors.
 */
function plainConstructor<A extends unknown[]>(
  fill: (this: MutableHeaders, ...values: A) => void,
): new (...values: A) => MutableHeaders {
  fill.prototype = Object.prototype;
  return fill as unknown as new (...values: A) => MutableHeaders;
}

export const BasicHeaders = plainConstructor(function (id: string, timestamp: number) {
  this.id = id;
  this.timestamp = timestamp;
});

export const PartHeaders = plainConstructor(function (
  id: string,
  timestamp: number,
  of: string,
  number: number,
  size: number,
) {
  this.id = id;
  this.timestamp = timestamp;
  this.correlationId = of;
  this.sequenceNumber = number;
  this.sequenceSize = size;
});

export function withoutHeader(headers: MessageHeaders, name: 'replyChannel' | 'errorChannel'): MessageHeaders {
  if (headers[name] === undefined) return headers;
  const { [name]: _removed, ...rest } = headers;
  return rest as MessageHeaders;
}

/** Drops the ways back, which belong to another message or were set by a stranger. */
export function withoutChannels(headers: MessageHeaders): MessageHeaders {
  return withoutHeader(withoutHeader(headers, 'replyChannel'), 'errorChannel');
}

/** Lays `changes` over `headers`, which keep their identity. */
export function overlay(headers: MessageHeaders, changes: HeaderValues): MessageHeaders {
  return { ...headers, ...changes, id: headers.id, timestamp: headers.timestamp };
}

/** A test for header names, from patterns in which `*` stands for any run of characters. */
export function headerMatcher(patterns: readonly string[]): (name: string) => boolean {
  if (patterns.length === 0) return () => false;
  const escape = (text: string): string => text.replace(/[\\^$.+?()[\]{}|]/g, '\\$&').replaceAll('*', '.*');
  const expression = new RegExp(`^(?:${patterns.map(escape).join('|')})$`, 's');
  return (name) => expression.test(name);
}
