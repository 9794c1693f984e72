import type { SourceDefinition } from '../endpoint/source/contract.js';
import type { FlowDefinition, FlowInput } from '../flow/definition.js';
import type { PayloadOf } from '../message/message.js';
import { andThen, type Awaitable } from '../util/awaitable.js';
import { check, kindOf } from '../util/check.js';
import { isMany, type Many } from '../util/chunks.js';
import type { ValueOf } from './builder/grouping-steps.js';
import type { ResultOf } from './builder/message-steps.js';
import { configured } from './builder/step-list.js';
import { ChannelSpec } from './channel-spec.js';
import { FlowBuilder } from './flow-builder.js';
import { channelOf } from './references.js';
import { InboundSpec, SourceSpec } from './source-spec.js';
import type { Configurer, Emits, Receivable } from './types.js';

/** A finished flow that takes `In` and gives `Out`. It is a description: a context runs it. */
export class IntegrationFlow<In = never, Out = unknown> {
  /** Exists only in the type. */
  declare readonly '~accepts': (payload: In) => void;
  /** Exists only in the type. */
  declare readonly '~yields': Out;
  /** @internal */
  readonly definition: FlowDefinition;

  /** @internal */
  constructor(definition: FlowDefinition) {
    this.definition = definition;
  }

  /** What `named` was given. */
  get name(): string | undefined {
    return this.definition.name;
  }

  /** Starts a flow that reads a channel. Give a name its type with `from<Order>('orders')`. */
  static from<P = unknown>(channel: string | Receivable<P>, configure?: Configurer<SourceSpec<P>>): FlowBuilder<P, P>;
  /** Starts a flow from an inbound adapter. */
  static from<P>(source: Emits<P>, configure?: Configurer<SourceSpec<P>>): FlowBuilder<never, P>;
  /** Starts a flow from an iterable, an async iterable or a stream, which is read only as fast as the flow goes. */
  static from<P>(
    values: Iterable<P> | AsyncIterable<P>,
    configure?: Configurer<SourceSpec<PayloadOf<P>>>,
  ): FlowBuilder<never, PayloadOf<P>>;
  /** Starts a flow from an Observable, whose values wait in a bounded buffer. */
  static from<M extends Many<unknown>>(
    values: M,
    configure?: Configurer<SourceSpec<ValueOf<M>>>,
  ): FlowBuilder<never, PayloadOf<ValueOf<M>>>;
  static from(from: unknown, configure?: Configurer<SourceSpec<never>>): unknown {
    const options = configured(new SourceSpec<never>({}), configure, from).endpoint;
    if (typeof from === 'string' || from instanceof ChannelSpec)
      return begin({ kind: 'channel', channel: channelOf('from()', from), options });
    if (from instanceof InboundSpec) return begin({ kind: 'source', source: from as SourceDefinition, options });
    if (isMany(from))
      return begin({
        kind: 'source',
        source: { type: 'iterable', open: () => ({ values: from }) },
        options: { ...options, ownMessages: true },
      });
    const hint = typeof from === 'function' ? ' Use fromSupplier() to poll a function, or call a generator first.' : '';
    throw new TypeError(
      `from() takes a channel, an inbound spec, an iterable, a stream or an Observable, but got ${kindOf(from)}.${hint}`,
    );
  }

  /** Starts a flow that polls a function. `undefined` means that there is nothing just now. */
  static fromSupplier<R>(
    supplier: () => Awaitable<R>,
    configure?: Configurer<SourceSpec<ResultOf<R>>>,
  ): FlowBuilder<never, ResultOf<R>> {
    check.callback('fromSupplier', supplier);
    const receive = (): Awaitable<{ payload: unknown } | undefined> =>
      andThen(supplier(), (payload) => (payload === undefined ? undefined : { payload }));
    const options = configured(new SourceSpec<ResultOf<R>>({}), configure).endpoint;
    return begin({
      kind: 'source',
      source: { type: 'supplier', open: () => ({ receive }) },
      options: { ...options, ownMessages: true },
    });
  }

  /** Starts a flow that is sent to directly, or used as a sub-flow. */
  static of<P = unknown>(): FlowBuilder<P, P> {
    return begin({ kind: 'direct' });
  }
}

function begin<In, P>(input: FlowInput): FlowBuilder<In, P> {
  return new FlowBuilder({ input });
}
