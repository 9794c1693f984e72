import { Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import type { Message, MessageFunction } from '../message/message.js';
import type { AdapterHost } from '../runtime/host.js';
import type { Awaitable } from '../util/awaitable.js';

/** What a handler may know of where its message came from. */
export interface MessageOrigin {
  /** Whether a source or caller waits for settlement. If not, write at once: the sender is waiting for this call. */
  readonly tracked: boolean;
  /** What the source attached to the delivery, such as its transaction. */
  readonly attachment?: unknown;
}

/** An opened outbound adapter, gateway, transformer or splitter. */
export interface MessageHandler<In = unknown, Out = unknown> {
  /**
   * Does the work for one message. A write resolves only once the server has confirmed it.
   * Return `withHeaders(payload, headers)` to add headers to a result.
   */
  handle(payload: In, headers: MessageHeaders, origin: MessageOrigin): Awaitable<Out | Message<Out>>;
  /**
   * How many tracked messages may await confirmation at once. Up to that many, the source goes on to its next message
   * without waiting, so that writes can be batched. Each is still acknowledged only when its `handle` call resolves.
   */
  readonly pipeline?: number;
}

/** A handler that needs opening. */
export interface HandlerDefinition {
  readonly type: string;
  open(host: AdapterHost): Awaitable<MessageHandler<never>>;
}

/** What a step calls for each message. */
export type Callback = MessageFunction<never, unknown> | HandlerDefinition;

/** Whether a callback has returned an adapter's spec, as a factory does that was passed on and not called. */
export function isHandlerSpec(result: unknown): boolean {
  return (
    typeof result === 'object' &&
    result !== null &&
    typeof (result as HandlerDefinition).open === 'function' &&
    'withEndpoint' in result
  );
}

export function uncalledFactory(): Fault {
  return new Fault(
    'INVALID',
    "was given an adapter's factory, and not its spec. Call it, as in handle(Streams.stdout()).",
  );
}
