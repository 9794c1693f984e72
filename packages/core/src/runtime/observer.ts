import type { MessagingError } from '../message/errors.js';
import type { HeaderValues, MessageHeaders } from '../message/headers.js';
import type { Message } from '../message/message.js';
import type { Stage } from '../message/receipt.js';

/** Watches one source, step or channel. Its methods must not throw. */
export interface NodeObserver {
  /**
   * Wraps each message's way in (for a source, its way out). Call `proceed` exactly once and return its result:
   * `undefined` if the message was finished or handed to a holder at once, else a promise of that, which never rejects.
   */
  around?(
    payload: unknown,
    headers: MessageHeaders,
    proceed: (headers: MessageHeaders) => Promise<void> | undefined,
  ): Promise<void> | undefined;
  /** Called within `proceed` when the node lets its sender go on before it has finished the message. `work` never rejects. */
  continues?(headers: MessageHeaders, work: Promise<void>): void;
  /** Called when the node fails a message, before the failure is routed. */
  failed?(error: MessagingError): void;
  /** Called when the node makes one message of several. It may give headers to add to the result. */
  gathered?(members: readonly Message[]): HeaderValues | undefined;
}

/** Puts the observers in front of a stage, the first one outermost. */
export function observed(stage: Stage, observers: readonly NodeObserver[]): Stage {
  return observers.reduceRight<Stage>(
    (inner, observer) =>
      observer.around === undefined
        ? inner
        : {
            accept: (payload, headers, receipt) =>
              observer.around!(payload, headers, (changed) => inner.accept(payload, changed, receipt)),
          },
    stage,
  );
}
