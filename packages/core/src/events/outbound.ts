import { HandlerSpec } from '../dsl/endpoint-spec.js';
import type { MessageHandler } from '../endpoint/handler.js';
import { evaluate, messageOf, type ValueOrFunction } from '../message/message.js';
import { andThen } from '../util/awaitable.js';
import { check } from '../util/check.js';
import type { EventName } from './inbound.js';

/** The part of an `EventEmitter` that is emitted on. */
export interface Emitting {
  /** Calls the event's listeners. */
  emit(name: EventName, payload: unknown): unknown;
}

interface Settings<P> {
  readonly emitter: Emitting;
  readonly name: ValueOrFunction<P, EventName>;
  readonly extractPayload?: boolean;
}

/** Emits an event for each message. A listener that throws fails the message; one that is async is not waited for. */
export class EventOutboundSpec<P = unknown> extends HandlerSpec<P, void, Settings<P>> {
  /** Names it in ids and the graph. */
  readonly type = 'events:outbound';

  /** With `false`, listeners get the whole message, where by default they get its payload. */
  extractPayload(extractPayload = true): this {
    return this.with({ extractPayload });
  }

  /** Called by the context as it starts. */
  open(): MessageHandler<P, void> {
    const { emitter, name, extractPayload = true } = this.settings;
    return {
      handle: (payload, headers) =>
        andThen(evaluate(name, payload, headers), (event) => {
          emitter.emit(eventName(event), extractPayload ? payload : messageOf(payload, headers));
        }),
    };
  }
}

export function eventName(name: EventName): EventName {
  return typeof name === 'symbol' ? name : check.text("An event's name", name);
}
