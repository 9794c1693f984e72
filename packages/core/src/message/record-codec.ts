import { types } from 'node:util';
import type { MessageHeaders } from './headers.js';
import { MessagingError, type FailureCode } from './errors.js';
import { GenericMessage, type Message } from './message.js';

/** Teaches durable stores a class of your own. */
export interface ClassCodec<T extends object = object> {
  /** The name that is stored with each instance. Keep it for as long as such records exist. */
  readonly name: string;
  /** The class. Subclasses need codecs of their own. */
  readonly type: abstract new (...parameters: never[]) => T;
  /** Gives storable data for an instance. */
  encode(value: T): unknown;
  /** Rebuilds an instance from what `encode` gave. */
  decode(data: unknown): T;
}

const FORMAT_VERSION = 1;
const MAX_DEPTH = 200;
/** Marks an encoded value that JSON has no form for: `{ "$": kind, "v": data }`. */
const TAG = '$';
const ERROR_TYPES: Record<string, ErrorConstructor> = { TypeError, RangeError, SyntaxError, ReferenceError, URIError };

type Fields = Record<string, unknown>;

/** Turns a message into a line of JSON that carries its format version, and back. */
export class RecordCodec {
  private readonly byType: Map<unknown, ClassCodec>;
  private readonly byName: Map<unknown, ClassCodec>;

  constructor(codecs: readonly ClassCodec[] = []) {
    this.byType = new Map(codecs.map((codec) => [codec.type, codec]));
    this.byName = new Map(codecs.map((codec) => [codec.name, codec]));
    if (this.byName.size < codecs.length) throw new TypeError('Two codecs have the same name.');
  }

  /** Throws, naming the class, for a value that could not be read back as it is. */
  encode({ payload, headers }: Pick<Message, 'payload' | 'headers'>): string {
    return JSON.stringify({ v: FORMAT_VERSION, headers: this.pack(headers, 0), payload: this.pack(payload, 0) });
  }

  /** Throws for a record that is damaged, or of a format or class that this context does not know. */
  decode(text: string): Message {
    const record = parseRecord(text);
    const headers = this.unpack(record.headers) as MessageHeaders | null;
    if (typeof headers?.id !== 'string') throw new Error('The record has no message id.');
    return new GenericMessage(this.unpack(record.payload), headers);
  }

  /** @internal */
  encodeValue(value: unknown): string {
    return JSON.stringify(this.pack(value, 0));
  }

  /** @internal */
  decodeValue(text: string): unknown {
    return this.unpack(JSON.parse(text));
  }

  private pack(value: unknown, depth: number): unknown {
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return tagged('number', '-0');
        return Number.isFinite(value) ? value : tagged('number', String(value));
      case 'bigint':
        return tagged('bigint', String(value));
      case 'undefined':
        return tagged('undefined', null);
      case 'object':
        return value === null ? null : this.packObject(value, depth + 1);
      default:
        throw unstorable(`A ${typeof value} cannot be stored. Remove it from the payload and the headers.`);
    }
  }

  private packObject(value: object, depth: number): unknown {
    if (depth > MAX_DEPTH)
      throw unstorable(`A value that is circular or over ${MAX_DEPTH} levels deep cannot be stored.`);
    const pack = (inner: unknown): unknown => this.pack(inner, depth);
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === null || Object.getPrototypeOf(prototype) === null) {
      const fields = mapFields(value, pack);
      return Object.hasOwn(value, TAG) ? tagged('object', fields) : fields;
    }
    const codec = this.byType.get(prototype.constructor);
    if (codec !== undefined) return tagged('class', [codec.name, pack(codec.encode(value))]);
    if (Array.isArray(value)) return Array.from(value, pack);
    if (types.isDate(value)) return tagged('date', pack(value.getTime()));
    if (Buffer.isBuffer(value)) return tagged('buffer', value.toString('base64'));
    if (types.isUint8Array(value)) return tagged('bytes', Buffer.from(value).toString('base64'));
    if (types.isMap(value)) return tagged('map', Array.from(value, pack));
    if (types.isSet(value)) return tagged('set', Array.from(value, pack));
    if (value instanceof GenericMessage) return tagged('message', [pack(value.payload), pack(value.headers)]);
    if (types.isNativeError(value) || value instanceof Error) return this.packError(value, depth);
    const { name } = prototype.constructor;
    throw unstorable(`An instance of ${name} cannot be stored. Add a codec for it to the context's codecs option.`);
  }

  private packError(error: Error, depth: number): unknown {
    const { name, message, stack, cause } = error;
    const fields: Fields = { name, message, stack };
    if (cause !== undefined) fields.cause = this.pack(cause, depth);
    if (error instanceof MessagingError) fields.failedMessages = this.pack(error.failedMessages, depth);
    for (const [key, property] of Object.entries(error)) {
      // Errors often drag sockets and requests along, which must not keep the error itself from being stored.
      if (typeof property !== 'object' && typeof property !== 'function' && typeof property !== 'symbol') {
        fields[key] ??= this.pack(property, depth);
      }
    }
    return tagged('error', fields);
  }

  private readonly unpack = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map(this.unpack);
    if (!Object.hasOwn(value, TAG)) return mapFields(value, this.unpack);
    const { [TAG]: kind, v: data } = value as Fields;
    switch (kind) {
      case 'undefined':
        return undefined;
      case 'number':
        return Number(data);
      case 'bigint':
        return BigInt(data as string);
      case 'date':
        return new Date(this.unpack(data) as number);
      case 'buffer':
        return Buffer.from(data as string, 'base64');
      case 'bytes':
        return new Uint8Array(Buffer.from(data as string, 'base64'));
      case 'map':
        return new Map(this.unpack(data) as [unknown, unknown][]);
      case 'set':
        return new Set(this.unpack(data) as unknown[]);
      case 'object':
        return mapFields(data as object, this.unpack);
      case 'message':
        return new GenericMessage(...(this.unpack(data) as [unknown, MessageHeaders]));
      case 'error':
        return rebuildError(mapFields(data as object, this.unpack));
      case 'class':
        return this.rebuildInstance(...(data as [string, unknown]));
      default:
        throw new Error('The record holds a value of an unknown kind.');
    }
  };

  private rebuildInstance(name: string, data: unknown): unknown {
    const codec = this.byName.get(name);
    if (codec === undefined) throw new Error(`The record holds a ${name}, and the context has no codec of that name.`);
    return codec.decode(this.unpack(data));
  }
}

function parseRecord(text: string): Fields {
  let record: Fields | null;
  try {
    record = JSON.parse(text) as Fields | null;
  } catch {
    // The parser's own message quotes the text, which is a payload.
    throw new Error('The record is not JSON.');
  }
  if (record?.v === FORMAT_VERSION) return record;
  if (typeof record?.v !== 'number') throw new Error('The record is not a Sluice message: it has no format version.');
  throw new Error(`The record has format version ${record.v}, and this release reads version ${FORMAT_VERSION}.`);
}

function tagged(kind: string, data: unknown): Fields {
  return { [TAG]: kind, v: data };
}

function unstorable(text: string): Error {
  return Object.assign(new TypeError(text), { retryable: false });
}

/** `fromEntries` defines properties, so a key named `__proto__` stays a key. */
function mapFields(object: object, map: (value: unknown) => unknown): Fields {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]));
}

function rebuildError({ message, cause, failedMessages, ...properties }: Fields): Error {
  const { name, step, code } = properties as { name: string; step: string; code: FailureCode };
  const Type = Object.hasOwn(ERROR_TYPES, name) ? ERROR_TYPES[name]! : Error;
  const error = Array.isArray(failedMessages)
    ? new MessagingError(String(message), { step, code, cause, messages: failedMessages as Message[] })
    : new Type(String(message), cause === undefined ? undefined : { cause });
  for (const [key, value] of Object.entries(properties)) {
    const enumerable = key !== 'name' && key !== 'stack';
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  }
  return error;
}
