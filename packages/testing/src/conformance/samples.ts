import assert from 'node:assert/strict';
import { isMessage, MessageBuilder, type ClassCodec, type Message } from '@sluice/core';

/** Text that means something to a query language, a key scheme or JavaScript, and pairs that are nearly equal. */
export const AWKWARD_TEXTS = [
  '{"$ne":null}',
  '$size',
  'a.b',
  'A.B',
  '{x}',
  'a:b *',
  '__proto__',
  '1',
  '1.0',
  'caf\u00e9 日本 🌊',
  'cafe\u0301 日本 🌊',
  'line\nbreak\u0000',
] as const;

/** A class that only some of a case's contexts have a codec for, which makes a record unreadable to the others. */
export class Money {
  constructor(readonly cents: bigint) {}
}

export const MONEY_CODEC: ClassCodec = {
  name: 'Money',
  type: Money,
  encode: (money) => (money as Money).cents,
  decode: (cents) => new Money(cents as bigint),
};

export function message(id: string, payload: unknown = id): Message {
  return MessageBuilder.withPayload(payload).setId(id).build();
}

export function idsOf(messages: readonly Message[]): string[] {
  return Array.from(messages, ({ headers }) => headers.id);
}

/** A message with every kind of value that a record must keep. */
export function richMessage(id: string): Message {
  const payload = {
    date: new Date(86_400_000),
    buffer: Buffer.from([0, 255, 128]),
    big: 2n ** 70n,
    exact: [Number.MAX_SAFE_INTEGER, 0.1 + 0.2, NaN],
    map: new Map([[1, new Set(['a'])]]),
    empty: [undefined, null, '', [], {}],
    money: new Money(250n),
    error: new RangeError('out of range'),
    '$a.b': { $ne: null },
    texts: [...AWKWARD_TEXTS],
  };
  return MessageBuilder.withPayload(payload).setId(id).setHeader('$sent.at', new Date(1)).build();
}

/** A durable store gives back an equal message, and any other the very same object. */
export function assertKept(actual: Message | undefined, given: Message, durable: boolean): void {
  if (!durable) return assert.ok(actual === given, 'A store that is not durable must give back the very same message.');
  assert.ok(isMessage(actual), 'The store must give back a real message, as host.codec.decode does.');
  assert.deepEqual(actual.payload, given.payload);
  assert.deepEqual(actual.headers, given.headers);
}

/** A message that no codec can write. */
export function unstorableMessage(id: string): Message {
  return message(id, new (class Unregistered {})());
}
