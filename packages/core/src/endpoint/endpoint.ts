import { Fault } from '../message/errors.js';
import { overlay, type MessageHeaders } from '../message/headers.js';
import { GenericMessage } from '../message/message.js';
import type { Handoff, Receipt, Stage } from '../message/receipt.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import { UNWIRED } from '../runtime/link.js';
import { GraphNode, type NodeInfo } from '../runtime/node.js';
import type { PollerDefinition } from '../runtime/poll-loop.js';
import type { Runtime } from '../runtime/runtime.js';
import { attempt } from '../util/awaitable.js';
import { advised, type Advice } from './advice.js';

/** What every step can be given. */
export interface EndpointOptions {
  readonly id?: string;
  readonly advice?: readonly Advice[];
  readonly errorChannel?: AnyChannelRef;
  readonly poller?: PollerDefinition;
  readonly autoStartup?: boolean;
  readonly phase?: number;
  readonly requiresReply?: boolean;
}

/** What every endpoint is made with. */
export interface EndpointSetup {
  readonly info: NodeInfo;
  readonly runtime: Runtime;
  readonly options: EndpointOptions;
}

/** A step of a running flow. */
export abstract class Endpoint extends GraphNode implements Stage {
  next = UNWIRED;
  readonly options: EndpointOptions;

  constructor({ info, runtime, options }: EndpointSetup) {
    super(info, runtime);
    this.options = options;
  }

  /** Whether it has a function of its own for advice to wrap. */
  get invokesAdvice(): boolean {
    return false;
  }

  abstract accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff;

  forward(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.sent++;
    return this.next.accept(payload, headers, receipt);
  }

  /** Forwards what a callback returned: a payload, or a message whose headers are laid over the input's. */
  forwardResult(result: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.sent++;
    if (result instanceof GenericMessage)
      return this.next.accept(result.payload, overlay(headers, result.headers), receipt);
    return this.next.accept(result, headers, receipt);
  }

  /** Ends a message's way here, unless the step must have a result. */
  end(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (this.options.requiresReply) {
      return this.fail(new Fault('NO_REPLY', 'gave no result, and requiresReply() is set.'), payload, headers, receipt);
    }
    receipt.endedAt(this.id);
    return undefined;
  }
}

/** Where a step has no function, its advice wraps the taking in of a message. That can still pace or observe it. */
export function advisedEntry(step: Endpoint, advice: readonly Advice[]): Stage {
  return {
    accept: (payload, headers, receipt) =>
      attempt(
        () => advised(advice, step.host, payload, headers, () => payload),
        (result) =>
          result === undefined ? step.end(payload, headers, receipt) : step.accept(result, headers, receipt),
        (thrown) => step.fail(thrown, payload, headers, receipt),
      ),
  };
}
