import type { Advice } from '../endpoint/advice.js';
import type { MessageHandler } from '../endpoint/handler.js';
import type { SourceOptions } from '../endpoint/source/contract.js';
import type { MessagingError } from '../message/errors.js';
import type { AdapterHost } from '../runtime/host.js';
import type { Awaitable } from '../util/awaitable.js';
import { check } from '../util/check.js';
import { PollerSpec } from './pollers.js';
import { channelOf } from './references.js';
import { Spec } from './spec.js';
import type { ChannelRef } from './types.js';

/** The options that every step and source has. Its advice sees payloads of type `P`. */
export class EndpointSpec<S extends object = object, P = unknown> extends Spec<S> {
  /** @internal */
  readonly endpoint: SourceOptions = {};

  /** Names the step in errors, the graph and the control bus. With a durable store it also identifies the stored data. */
  id(id: string): this {
    return this.withEndpoint({ id: check.text('id', id) });
  }

  /** Wraps the step's own function. The first advice is outermost. */
  advice(...advice: readonly Advice<P>[]): this {
    for (const each of advice) check.callback("An advice's invoke", each?.invoke);
    return this.withEndpoint({ advice: [...(this.endpoint.advice ?? []), ...advice] });
  }

  /** Receives this step's failures. If that flow ends normally, the failure is handled. */
  errorChannel(channel: ChannelRef<MessagingError>): this {
    return this.withEndpoint({ errorChannel: channelOf('errorChannel', channel) });
  }

  /** When a source polls, or the pace at which a step reads the queue in front of it. */
  poller(poller: PollerSpec): this {
    if (!(poller instanceof PollerSpec)) throw new TypeError('poller takes a spec such as Pollers.fixedDelay(1000).');
    return this.withEndpoint({ poller: Spec.settingsOf(poller) });
  }

  /** With `false`, it stays stopped until a control bus starts it. */
  autoStartup(autoStartup = true): this {
    return this.withEndpoint({ autoStartup });
  }

  /** Lower phases start first and stop last. Every consumer starts before any source. The default is 0. */
  phase(phase: number): this {
    return this.withEndpoint({ phase: check.count('phase', phase, -Infinity) });
  }

  /** Makes it a failure for the step to end a message with no result. */
  requiresReply(requiresReply = true): this {
    return this.withEndpoint({ requiresReply });
  }

  /** @internal */
  withEndpoint(changes: SourceOptions): this {
    return this.copy({ endpoint: { ...this.endpoint, ...changes } });
  }
}

/** The base of an outbound adapter, gateway, transformer or splitter that takes `In` and gives `Out`. */
export abstract class HandlerSpec<In, Out, S extends object = object> extends EndpointSpec<S, In> {
  /** Exists only in the type. */
  declare readonly '~handles': (payload: In) => Out;
  /** Names the kind of step in ids and the graph, such as `'kafka:outbound'`. */
  abstract readonly type: string;

  /** Called by the context as it starts, once for each step that uses this spec. */
  abstract open(host: AdapterHost): Awaitable<MessageHandler<In, Out>>;
}
