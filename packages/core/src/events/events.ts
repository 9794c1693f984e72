import type { EventEmitter } from 'node:events';
import type { PayloadOf, ValueOrFunction } from '../message/message.js';
import { kindOf } from '../util/check.js';
import { EventInboundSpec, type EventName, type Listenable } from './inbound.js';
import { eventName, EventOutboundSpec, type Emitting } from './outbound.js';

/** The payload that an event with these arguments makes. */
type EventPayload<Args extends unknown[]> = Args extends []
  ? null
  : Args extends [infer Only]
    ? PayloadOf<undefined extends Only ? NonNullable<Only> | null : Only>
    : Args extends [unknown, unknown, ...unknown[]]
      ? Args
      : unknown;

/** The names that an emitter's type declares. One with no event map declares none. */
type Declared<Map> = string extends keyof Map ? never : Map extends unknown[] ? never : keyof Map;

/** Listens to an event of an `EventEmitter<Map>`, and takes the payload's type from the map. A subclass hides its map. */
function inboundAdapter<Map extends Record<keyof Map, unknown[]>, Name extends Declared<Map>>(
  emitter: EventEmitter<Map>,
  name: Name,
): EventInboundSpec<EventPayload<Map[Name]>, Map[Name]>;
/** Listens to an event of anything that has `on` and `off`. */
function inboundAdapter<P = unknown>(emitter: Listenable, name: EventName): EventInboundSpec<P>;
function inboundAdapter(emitter: Listenable, name: EventName): unknown {
  requireMethods('inboundAdapter', emitter, 'on', 'off');
  return new EventInboundSpec({ emitter, name: eventName(name) });
}

/** Emits each payload as an event. Its name may be a function of the message. */
function outboundAdapter<P = unknown>(emitter: Emitting, name: ValueOrFunction<P, EventName>): EventOutboundSpec<P> {
  requireMethods('outboundAdapter', emitter, 'emit');
  return new EventOutboundSpec({ emitter, name: typeof name === 'function' ? name : eventName(name) });
}

function requireMethods<T>(call: string, emitter: T, ...methods: readonly (keyof T)[]): void {
  if (methods.some((method) => typeof emitter?.[method] !== 'function'))
    throw new TypeError(`Events.${call}() takes an EventEmitter, but got ${kindOf(emitter)}.`);
}

/** Joins flows to an application's own events, by way of an `EventEmitter`. */
export const Events = { inboundAdapter, outboundAdapter };
