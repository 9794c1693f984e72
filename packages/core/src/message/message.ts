import type { Awaitable } from '../util/awaitable.js';
import type { HeaderValues, MessageHeaders } from './headers.js';

declare const brand: unique symbol;

/** A payload with its headers. Build one with `MessageBuilder`. */
export interface Message<P = unknown> {
  /** The data. */
  readonly payload: P;
  /** What is known about it. */
  readonly headers: MessageHeaders;
  /** Exists only in the type: it keeps a payload with the same two keys from passing for a message. */
  readonly [brand]: true;
}

/** The shape of every callback on a message. */
export type MessageFunction<P, R> = (payload: P, headers: MessageHeaders) => R;

/** A fixed value, or a function that computes it from each message. */
export type ValueOrFunction<P, V> = V | MessageFunction<P, Awaitable<V>>;

/** What travels on when a callback returns `R`: promises are awaited and messages are opened. */
export type PayloadOf<R> = Opened<Awaited<R>>;
type Opened<R> = R extends Message<infer P> ? P : R;

export class GenericMessage<P = unknown> implements Message<P> {
  declare readonly [brand]: true;

  constructor(
    readonly payload: P,
    readonly headers: MessageHeaders,
  ) {}
}

/** Whether a value is a real message, and not merely shaped like one. */
export function isMessage(value: unknown): value is Message {
  return value instanceof GenericMessage;
}

/** A message with exactly these headers, for stores and handlers that already have a complete set. */
export function messageOf<P>(payload: P, headers: MessageHeaders): Message<P> {
  return new GenericMessage(payload, headers);
}

/** A handler's result or a splitter's part that adds headers to those of the message it came from. */
export function withHeaders<P>(payload: P, headers: HeaderValues): Message<P> {
  return new GenericMessage(payload, headers as MessageHeaders);
}

/** Gives a `ValueOrFunction`'s value for one message. */
export function evaluate<P, V>(source: ValueOrFunction<P, V>, payload: P, headers: MessageHeaders): Awaitable<V> {
  return typeof source === 'function' ? (source as MessageFunction<P, Awaitable<V>>)(payload, headers) : source;
}
