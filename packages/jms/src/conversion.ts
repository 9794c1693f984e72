import { types } from 'node:util';
import type { Awaitable, MessageHeaders, ValueOrFunction } from '@sluice/core';
import { evaluate, kindOf, permanent, Wire, type Deserializer } from '@sluice/core/adapter';
import { ALL_HEADERS, toFrameHeaders, type HeaderTest } from './headers.js';
import type { FrameHeaders } from './stomp/frame.js';

/** Turns a payload into a body: a string for a `TextMessage`, or bytes for a `BytesMessage`. */
export type JmsSerializer<P> = (payload: P, headers: MessageHeaders) => Awaitable<string | Uint8Array>;

/** How messages become frames, and frames messages. */
export interface Conversion {
  readonly serializer?: JmsSerializer<never>;
  readonly deserializer?: Deserializer<unknown>;
  readonly isMapped?: HeaderTest;
  readonly persistent?: boolean;
  readonly priority?: ValueOrFunction<never, number | undefined>;
  readonly timeToLive?: ValueOrFunction<never, number | undefined>;
}

/** A frame that still needs its destination. */
export interface Content {
  readonly headers: FrameHeaders;
  readonly body: string | Uint8Array;
}

export async function contentOf(payload: unknown, headers: MessageHeaders, conversion: Conversion): Promise<Content> {
  const { serializer = Wire.serialize, isMapped = ALL_HEADERS, persistent = true } = conversion;
  const body = await serializer(payload as never, headers);
  if (typeof body !== 'string' && !types.isUint8Array(body))
    throw permanent(new TypeError(`The serializer must return a string or bytes, but returned ${kindOf(body)}.`));
  const priority = (await evaluate(conversion.priority, payload as never, headers)) ?? headers.priority;
  const timeToLive = await evaluate(conversion.timeToLive, payload as never, headers);
  // The broker compares both with its own clock, so the context's will not do.
  const now = Date.now();
  return {
    body,
    headers: {
      ...toFrameHeaders(headers, isMapped),
      persistent: String(persistent),
      priority: Number.isFinite(priority) ? String(Math.min(Math.max(Math.round(priority!), 0), 9)) : undefined,
      timestamp: String(now),
      expires: Number.isFinite(timeToLive) && timeToLive! > 0 ? String(now + Math.ceil(timeToLive!)) : undefined,
    },
  };
}
