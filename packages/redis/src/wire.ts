// How payloads and whole messages are written to Redis and read back, for every adapter.
import type { Message, MessageHeaders } from '@sluice/core';
import {
  check,
  HandlerSpec,
  headerMatcher,
  InboundSpec,
  kindOf,
  messageOf,
  Wire,
  type AdapterHost,
  type Deserializer,
} from '@sluice/core/adapter';
import type { RedisConnection } from './connection/connection.js';
import { checkNames, refusal } from './options.js';

/** Turns a payload into what is written. */
export type Serializer<P> = (payload: P, headers: MessageHeaders) => string | Uint8Array;

export interface WireSettings {
  readonly connection: RedisConnection;
  readonly wholeMessages?: boolean;
  readonly trustedHeaders?: readonly string[];
  readonly deserializer?: Deserializer<unknown>;
  readonly serializer?: Serializer<never>;
}

export type Reader<P> = (data: Buffer) => P | Message<P>;
export type Writer<P> = (payload: P, headers: MessageHeaders) => string | Buffer;

export function readerOf<P>(settings: WireSettings, host: AdapterHost): Reader<P> {
  if (!settings.wholeMessages) return (settings.deserializer ?? Wire.text) as Reader<P>;
  const isTrusted = headerMatcher(['id', 'timestamp', ...(settings.trustedHeaders ?? [])]);
  return (data) => {
    const { payload, headers } = host.codec.decode(Wire.text(data));
    const kept = Object.entries(headers).filter(([name]) => !Wire.isReserved(name) || isTrusted(name));
    return messageOf(payload as P, Object.fromEntries(kept) as MessageHeaders);
  };
}

export function writerOf<P>({ wholeMessages, serializer }: WireSettings, host: AdapterHost): Writer<P> {
  if (wholeMessages) return (payload, headers) => host.codec.encode({ payload, headers });
  return (payload, headers) => serialized(payload, headers, serializer);
}

export function serialized(
  value: unknown,
  headers: MessageHeaders,
  serializer: Serializer<never> | undefined,
): string | Buffer {
  if (serializer === undefined) return Wire.serialize(value);
  const data: unknown = serializer(value as never, headers);
  if (typeof data === 'string' || ArrayBuffer.isView(data)) return Wire.serialize(data);
  throw refusal(`A serializer must give a string or bytes, but gave ${kindOf(data)}.`);
}

/** Names and values in turn, as an object. */
export function recordOf<V>(pairs: readonly Buffer[], read: (data: Buffer) => V): Record<string, V> {
  const entries: [string, V][] = [];
  for (let index = 0; index < pairs.length; index += 2)
    entries.push([Wire.text(pairs[index]!), read(pairs[index + 1]!)]);
  return Object.fromEntries(entries);
}

export function deserializing(deserializer: Deserializer<unknown>): Partial<WireSettings> {
  return { deserializer: check.callback('deserializer', deserializer) };
}

/** A source whose records are payloads or whole messages. */
export abstract class RedisReadingSpec<P, S extends WireSettings> extends InboundSpec<P, S> {
  /** With `false`, each record is a whole message, as an outbound adapter with `extractPayload(false)` writes it. */
  extractPayload(extractPayload = true): this {
    return this.with({ wholeMessages: !extractPayload } as Partial<S>);
  }

  /** Reserved headers, such as `file_*`, that whole messages may keep. By default they keep only their id and timestamp of those. */
  trustedHeaders(...patterns: readonly string[]): this {
    return this.with({ trustedHeaders: checkNames('trustedHeaders', patterns) } as unknown as Partial<S>);
  }
}

/** A step that writes payloads or whole messages. */
export abstract class RedisWritingSpec<P, Out, S extends WireSettings> extends HandlerSpec<P, Out, S> {
  /** Turns each payload into text or bytes. By default those stay as they are, and anything else becomes JSON. */
  serializer(serializer: Serializer<P>): this {
    return this.with({ serializer: check.callback('serializer', serializer) } as unknown as Partial<S>);
  }

  /** With `false`, it writes the whole message, with its id and headers, in the format of the stores. */
  extractPayload(extractPayload = true): this {
    return this.with({ wholeMessages: !extractPayload } as Partial<S>);
  }
}
