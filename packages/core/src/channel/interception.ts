import { Fault, type MessagingError } from '../message/errors.js';
import { overlay } from '../message/headers.js';
import { GenericMessage, isMessage, type Message } from '../message/message.js';
import { after, Receipt, type Handoff, type Stage } from '../message/receipt.js';
import type { GraphNode } from '../runtime/node.js';
import { attempt, ignore, type Awaitable } from '../util/awaitable.js';
import type { ChannelInterceptor } from './definition.js';

/** Runs a channel's interceptors around its dispatcher. */
export function intercepted(channel: GraphNode, interceptors: readonly ChannelInterceptor[], dispatcher: Stage): Stage {
  /** Runs the interceptors from `index` on, and tells `done` how the send ended. */
  function send(index: number, message: Message, receipt: Receipt, done: (error?: MessagingError) => Handoff): Handoff {
    const { payload, headers } = message;
    const interceptor = interceptors[index];
    if (interceptor === undefined) {
      const postSends = (from: number): Handoff =>
        receipt.doomed || from === interceptors.length
          ? done(receipt.failures?.[0])
          : after(
              notify(message, () => interceptors[from]!.postSend?.(payload, headers)),
              () => postSends(from + 1),
            );
      return after(dispatcher.accept(payload, headers, receipt), () => postSends(0));
    }
    const refuse = (thrown: unknown): Handoff => {
      const error = channel.failure(thrown, [message]);
      receipt.endedAt(channel.id, true);
      return after(channel.runtime.failures.route(error, headers, receipt, undefined), () => done(error));
    };
    const complete = (error?: MessagingError): Handoff =>
      after(
        notify(message, () => interceptor.afterSendCompletion?.(payload, headers, error)),
        () => done(error),
      );
    const proceed = (verdict: unknown): Handoff => {
      if (verdict === false) return refuse(new Fault('REJECTED', 'has an interceptor that refused the message.'));
      const next = isMessage(verdict)
        ? new GenericMessage(verdict.payload, overlay(headers, verdict.headers))
        : message;
      return send(index + 1, next, receipt, complete);
    };
    return attempt(() => interceptor.preSend?.(payload, headers), proceed, refuse);
  }

  /** The message has been sent by now, so a failing hook is reported and does not fail it. */
  function notify(message: Message, hook: () => Awaitable<unknown>): Handoff {
    return attempt(
      hook,
      ignore,
      (thrown) => void channel.runtime.failures.report(channel.failure(thrown, [message]), 'unhandled'),
    );
  }

  return {
    accept(payload, headers, parent) {
      const receipt = new Receipt(parent);
      return send(0, new GenericMessage(payload, headers), receipt, () => receipt.release());
    },
  };
}
