import { types } from 'node:util';
import { textOf } from '../message/errors.js';
import type { HeaderValues } from '../message/headers.js';
import { permanent } from '../runtime/retry-policy.js';
import { kindOf } from '../util/check.js';

/** Turns a record's bytes into a payload. */
export type Deserializer<P> = (data: Buffer) => P;

const utf8 = new TextDecoder('utf-8', { fatal: true });

/** Headers that steer the framework or an adapter, which a sender outside the application must not be able to set. */
const RESERVED =
  /^(?:id|timestamp|replyChannel|errorChannel|deliveryAttempt|originalMessage|history|sequenceSkipped|barrierTrigger|queuedMessageId|__proto__|(?:file|kafka|redis|mongo|jms|http|mail)_.*)$/s;

/** What goes over a broker's wire by default: bytes and strings as they are, anything else as JSON. */
export const Wire = {
  /** A payload as a string or bytes. It throws for one that JSON cannot carry. */
  serialize(payload: unknown): string | Buffer {
    if (typeof payload === 'string') return payload;
    if (types.isUint8Array(payload)) return Buffer.from(payload.buffer, payload.byteOffset, payload.byteLength);
    let json: string | undefined;
    try {
      json = JSON.stringify(payload, refuseLossy);
    } catch (cause) {
      throw unserializable(textOf(cause).split('\n')[0]!);
    }
    if (json === undefined) throw unserializable(`it is ${kindOf(payload)}`);
    return json;
  },

  /** Reads UTF-8. Bytes that are not UTF-8 are an error, and never garbled text. */
  text(data: Buffer): string {
    const text = data.toString();
    // The strict decoder is slower, and differs only for a byte-order mark or where this one has replaced something.
    if (!text.includes('\uFFFD') && !text.startsWith('\uFEFF')) return text;
    try {
      return utf8.decode(data);
    } catch {
      throw new Error('it is not UTF-8 text. Read it with bytes() or a deserializer.');
    }
  },

  /** Reads JSON. Its error quotes none of the text. */
  json(data: Buffer): unknown {
    const text = Wire.text(data);
    try {
      return JSON.parse(text);
    } catch {
      throw new SyntaxError('it is not valid JSON.');
    }
  },

  /** Leaves the bytes as they are. */
  bytes: (data: Buffer): Buffer => data,

  /** A foreign record's headers, without those that only the application may set. */
  foreignHeaders: (headers: Readonly<Record<string, unknown>>): HeaderValues =>
    Object.fromEntries(Object.entries(headers).filter(([name]) => !RESERVED.test(name))),

  /** Whether a header steers the framework or an adapter, and so stays inside the process by default. */
  isReserved: (name: string): boolean => RESERVED.test(name),
};

/** JSON would write these as `{}`. */
function refuseLossy(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  if (Symbol.asyncIterator in value) throw new TypeError('it holds a stream, which needs a split()');
  if (
    value.constructor !== Object &&
    (types.isMap(value) || types.isSet(value) || types.isPromise(value) || types.isGeneratorObject(value))
  )
    throw new TypeError(`it holds ${kindOf(value)}`);
  return value;
}

function unserializable(reason: string): Error {
  return permanent(new TypeError(`The payload cannot be sent as JSON: ${reason}. Transform it, or set a serializer.`));
}
