import { inspect } from 'node:util';
import { Fault } from '../../message/errors.js';
import type { RecordCodec } from '../../message/record-codec.js';

/**
 * A correlation key as a store's text. A string stands for itself; anything else is marked by a `#` and a letter,
 * so that `1` and `'1'` stay apart. Stored groups depend on this form.
 */
export function encodeKey(key: unknown, codec: RecordCodec): string {
  if (typeof key === 'string') return key.startsWith('#') ? `#s${key}` : key;
  if (typeof key === 'number') return `#n${key}`;
  if (key !== undefined && key !== null) return `#v${codec.encodeValue(key)}`;
  throw new Fault('STEP_FAILED', 'got a message with no correlation key. Split first, or set a correlationStrategy.');
}

/** A key that counts only among the parts of one message. */
export function keyWithin(messageId: string, encodedKey: string): string {
  return `#p${JSON.stringify([messageId, encodedKey])}`;
}

export function decodeKey(text: string, codec: RecordCodec): unknown {
  if (!text.startsWith('#')) return text;
  const body = text.slice(2);
  if (text[1] === 'p') return decodeKey((JSON.parse(body) as [string, string])[1], codec);
  return text[1] === 's' ? body : text[1] === 'n' ? Number(body) : codec.decodeValue(body);
}

/** A stored key as a person would write it. */
export function describeKey(text: string, codec: RecordCodec): string {
  try {
    const key = decodeKey(text, codec);
    return typeof key === 'string' ? key : inspect(key, { breakLength: Infinity });
  } catch {
    return text;
  }
}
