import type { ErrorClass, RouterOptions, Selector } from '../../endpoint/router.js';
import type { MessageFunction } from '../../message/message.js';
import type { Awaitable } from '../../util/awaitable.js';
import { check } from '../../util/check.js';
import { EndpointSpec } from '../endpoint-spec.js';
import { sendingTo, type Branch } from '../references.js';
import type { Destination, SubFlow } from '../types.js';

/** What a router can map. */
export type RouteKey = string | number | boolean | null | undefined;

/** The members of `K` that could be listed one by one. `null` and `undefined` say that there is no route. */
type Literals<K> = K extends string | number | boolean
  ? Record<never, never> extends Record<`${K}`, 1>
    ? never
    : K
  : never;

/** The members of the union `P` that the key can come from, when routing on one of its properties. */
type Narrowed<P, Property, Key> = [Property] extends [never]
  ? P
  : P extends unknown
    ? [Key & P[Property & keyof P]] extends [never]
      ? never
      : P
    : never;

interface RouterSettings extends RouterOptions {
  readonly mappings: readonly (readonly [key: unknown, branch: Branch])[];
  readonly fallback?: Branch;
}

/** What the routers share. */
export class BaseRouterSpec extends EndpointSpec<RouterSettings> {
  constructor() {
    super({ mappings: [] });
  }

  /** Numbers the copies of a message that takes several routes, for an aggregator. */
  applySequence(applySequence = true): this {
    return this.with({ applySequence });
  }

  /** Logs a route's failure and goes on to the next, where by default it fails the message. */
  ignoreFailures(ignoreFailures = true): this {
    return this.with({ ignoreFailures });
  }

  /** @internal */
  protected mapped<Retyped>(key: unknown, branch: Branch): Retyped {
    return this.retyped({ mappings: [...this.settings.mappings, [key, branch]] });
  }
}

/** What a router's configurer must end with. */
export interface CompleteRouter<Out> {
  /** Exists only in the type. */
  readonly '~yields': Out;
  /** Exists only in the type: the keys that still need a mapping, unless there is a default. */
  readonly unmappedRouteKeys: never;
}

/** Maps the keys `K` of payloads `P`. Its sub-flows give `Out`. */
export class RouterSpec<P, K, Mapped = never, Out = never, Property = never> extends BaseRouterSpec {
  /** Exists only in the type. */
  declare readonly '~yields': Out;
  /** Exists only in the type: the keys that still need a mapping, unless there is a default. */
  declare readonly unmappedRouteKeys: [Mapped] extends [never] ? never : Literals<Exclude<K, Mapped>>;

  /** Sends the key's messages through steps that then rejoin the flow. */
  subFlowMapping<const Key extends K, R>(
    key: Key,
    flow: SubFlow<Narrowed<P, Property, Key>, R>,
  ): RouterSpec<P, K, Mapped | Key, Out | R, Property> {
    return this.mapped(key, flow);
  }

  /** Sends the key's messages to a channel or flow, for good. */
  channelMapping<const Key extends K>(
    key: Key,
    channel: Destination<Narrowed<P, Property, Key>>,
  ): RouterSpec<P, K, Mapped | Key, Out, Property> {
    return this.mapped(key, [sendingTo('channelMapping', channel)]);
  }

  /** Sends the messages that no mapping takes through steps that then rejoin the flow. */
  defaultSubFlowMapping<R>(
    flow: SubFlow<Narrowed<P, Property, Exclude<K, Mapped>>, R>,
  ): RouterSpec<P, K, K, Out | R, Property> {
    return this.retyped({ fallback: flow });
  }

  /** Sends the messages that no mapping takes to a channel or flow. `'nullChannel'` drops them on purpose. */
  defaultOutputChannel(
    channel: Destination<Narrowed<P, Property, Exclude<K, Mapped>>>,
  ): RouterSpec<P, K, K, Out, Property> {
    return this.retyped({ fallback: [sendingTo('defaultOutputChannel', channel)] });
  }

  /** Lets the messages that no mapping takes go on to the flow's next step. */
  defaultOutputToParentFlow(): RouterSpec<P, K, K, Out | Narrowed<P, Property, Exclude<K, Mapped>>, Property> {
    return this.retyped({ fallback: [] });
  }

  /** With no mappings: what comes before the key in a channel's name. */
  prefix(prefix: string): this {
    return this.with({ prefix });
  }

  /** With no mappings: what comes after the key in a channel's name. */
  suffix(suffix: string): this {
    return this.with({ suffix });
  }
}

/** Maps classes of errors. The deepest cause that any class fits decides, and then the most specific class. */
export class ExceptionRouterSpec<P, Out = never> extends BaseRouterSpec {
  /** Exists only in the type. */
  declare readonly '~yields': Out;

  /** Sends the class's failures through steps that then rejoin the flow. */
  subFlowMapping<R>(type: ErrorClass, flow: SubFlow<P, R>): ExceptionRouterSpec<P, Out | R> {
    return this.mapped(check.callback('An error class', type), flow);
  }

  /** Sends the class's failures to a channel or flow. */
  channelMapping(type: ErrorClass, channel: Destination<P>): this {
    return this.mapped(check.callback('An error class', type), [sendingTo('channelMapping', channel)]);
  }

  /** Sends the other failures through steps that then rejoin the flow. */
  defaultSubFlowMapping<R>(flow: SubFlow<P, R>): ExceptionRouterSpec<P, Out | R> {
    return this.retyped({ fallback: flow });
  }

  /** Sends the other failures to a channel or flow. */
  defaultOutputChannel(channel: Destination<P>): this {
    return this.with({ fallback: [sendingTo('defaultOutputChannel', channel)] });
  }
}

/** Lists the recipients of a message. Their results are `Out`, and `Reply` when a scatter-gather asks them. */
export class RecipientListSpec<P, Out = never, Reply = never> extends BaseRouterSpec {
  /** Exists only in the type. */
  declare readonly '~yields': Out;
  /** Exists only in the type. */
  declare readonly '~replies': Reply;

  /** Adds a channel or flow, for the messages that the selector accepts. */
  recipient<R = unknown>(
    channel: Destination<P, R>,
    selector?: MessageFunction<P, Awaitable<boolean>>,
  ): RecipientListSpec<P, Out, Reply | R> {
    return this.mapped(selectorOf(selector), [sendingTo('recipient', channel)]);
  }

  /** Adds steps, for the messages that the selector accepts. Their result rejoins the flow. */
  recipientFlow<R>(
    flow: SubFlow<P, R>,
    selector?: MessageFunction<P, Awaitable<boolean>>,
  ): RecipientListSpec<P, Out | R, Reply | R> {
    return this.mapped(selectorOf(selector), flow);
  }

  /** Sends the messages that no recipient takes through steps that then rejoin the flow. */
  defaultSubFlowMapping<R>(flow: SubFlow<P, R>): RecipientListSpec<P, Out | R, Reply> {
    return this.retyped({ fallback: flow });
  }

  /** Sends the messages that no recipient takes to a channel or flow. */
  defaultOutputChannel(channel: Destination<P>): this {
    return this.with({ fallback: [sendingTo('defaultOutputChannel', channel)] });
  }

  /** Lets the messages that no recipient takes go on to the flow's next step. */
  defaultOutputToParentFlow(): RecipientListSpec<P, Out | P, Reply> {
    return this.retyped({ fallback: [] });
  }
}

function selectorOf(selector: unknown): Selector {
  return selector === undefined ? undefined : (check.callback('selector', selector) as Selector);
}
