import type { Selector } from '../../endpoint/router.js';
import type { Recipient, Step, Steps } from '../../flow/definition.js';
import type { MessageFunction } from '../../message/message.js';
import { NULL_CHANNEL } from '../../runtime/channel-ref.js';
import type { Awaitable } from '../../util/awaitable.js';
import { SubscribersSpec } from '../channel-spec.js';
import type { FlowBuilder } from '../flow-builder.js';
import { callbackOf, channelOf, sendingTo } from '../references.js';
import { Spec } from '../spec.js';
import {
  ExceptionRouterSpec,
  RecipientListSpec,
  RouterSpec,
  type BaseRouterSpec,
  type CompleteRouter,
  type RouteKey,
} from '../specs/router-specs.js';
import { EnricherSpec, GatewaySpec, WireTapSpec } from '../specs/simple-specs.js';
import type { Accepts, ChannelRef, Configurer, Destination, Receivable, SubFlow, Yields } from '../types.js';
import { MessageSteps, type StepCallback } from './message-steps.js';
import { configured } from './step-list.js';

/** A channel for a router with no mappings, or nothing for its default. */
type Target<P> = ChannelRef<P> | null | undefined;

/** The steps that send messages elsewhere. */
export class RoutingSteps<In, P> extends MessageSteps<In, P> {
  /** Goes through a channel. An untyped spec or a name passes the payload's type on. */
  channel<T = unknown>(channel: string | (Receivable<T> & Accepts<P>)): FlowBuilder<In, unknown extends T ? P : T> {
    return this.add({ kind: 'channel', channel: channelOf('channel()', channel), options: {} });
  }

  /** Ends in another flow, which is registered along with this one, or in a channel. */
  to<R = unknown>(target: Destination<P, R>): FlowBuilder<In, unknown extends R ? never : R> {
    return this.add(sendingTo('to()', target));
  }

  /** Ends the flow, dropping its result on purpose. */
  nullChannel(): FlowBuilder<In, never> {
    return this.to(NULL_CHANNEL);
  }

  /** Gives each message to every subscriber in turn, and last to the rest of the flow. */
  publishSubscribeChannel(configure: Configurer<SubscribersSpec<P>>): FlowBuilder<In, P>;
  /** The same, under a name by which other flows can subscribe too. */
  publishSubscribeChannel(name: string, configure?: Configurer<SubscribersSpec<P>>): FlowBuilder<In, P>;
  publishSubscribeChannel(
    first: string | Configurer<SubscribersSpec<P>>,
    second?: Configurer<SubscribersSpec<P>>,
  ): FlowBuilder<In, P> {
    const [name, configure] = typeof first === 'string' ? [first, second] : [undefined, first];
    const channel = Spec.configure(new SubscribersSpec<P>(name, {}).define({ kind: 'publishSubscribe' }), configure);
    return this.add({
      kind: 'publishSubscribe',
      channel,
      subscribers: channel.subscribers.map((flow) => this.stepsOf(flow)),
      options: channel.failures === undefined ? {} : { errorChannel: channel.failures },
    });
  }

  /** Sends a copy down a side branch. The message settles only when both have. */
  wireTap(tap: Destination<P> | SubFlow<P>, configure?: Configurer<WireTapSpec<P>>): FlowBuilder<In, P> {
    const spec = configured(new WireTapSpec<P>({}), configure);
    return this.add({
      kind: 'wireTap',
      steps: this.stepsOf(tap),
      selector: Spec.settingsOf(spec).selector,
      options: spec.endpoint,
    });
  }

  /** Routes on a property of the payload. Each mapping sees the members of a union that can have its key. */
  route<Property extends keyof P & string, Out = never>(
    property: Property,
    configure?: Configurer<RouterSpec<P, P[Property], never, never, Property>, CompleteRouter<Out>>,
  ): FlowBuilder<In, Out>;
  /** Routes to the channel or channels that a function gives. */
  route(choose: MessageFunction<P, Awaitable<Target<P> | readonly Target<P>[]>>): FlowBuilder<In, never>;
  /** Routes on the key or keys that a function gives. Sub-flows rejoin, and the type is the union of theirs. */
  route<K extends RouteKey | (Receivable<unknown> & Accepts<P>), Out = never>(
    key: StepCallback<P, Awaitable<K | readonly K[]>>,
    configure?: Configurer<RouterSpec<P, K>, CompleteRouter<Out>>,
  ): FlowBuilder<In, Out>;
  route(key: unknown, configure?: Configurer<never, unknown>): unknown {
    const callback =
      typeof key === 'string'
        ? (payload: Record<string, unknown> | null): unknown => payload?.[key]
        : callbackOf('route', key);
    return this.add({
      kind: 'route',
      callback,
      ...this.routerOf(configured(new RouterSpec(), configure as Configurer<unknown>, key)),
    });
  }

  /** Routes a failure by the class of its cause. */
  routeByException<Out = never>(configure: Configurer<ExceptionRouterSpec<P>, Yields<Out>>): FlowBuilder<In, Out> {
    return this.add({
      kind: 'routeByException',
      ...this.routerOf(configured(new ExceptionRouterSpec<P>(), configure)),
    });
  }

  /** Sends a copy to each recipient whose selector accepts the message, in turn. */
  routeToRecipients<Out = never>(configure: Configurer<RecipientListSpec<P>, Yields<Out>>): FlowBuilder<In, Out> {
    const { mappings, ...router } = this.routerOf(configured(new RecipientListSpec<P>(), configure));
    return this.add({ kind: 'routeToRecipients', ...router, recipients: recipientsOf('routeToRecipients', mappings) });
  }

  /** Asks a sub-flow, flow or channel, and goes on with its reply. Advice and the error channel then cover it whole. */
  gateway<R = unknown>(
    target: SubFlow<P, R> | Destination<P, R>,
    configure?: Configurer<GatewaySpec<P>>,
  ): FlowBuilder<In, R> {
    const spec = configured(new GatewaySpec<P>({}), configure);
    return this.add({
      kind: 'gateway',
      request: this.stepsOf(target),
      ...Spec.settingsOf(spec),
      options: spec.endpoint,
    });
  }

  /** Adds properties to a copy of the payload, and headers, from a sub-flow's reply. */
  enrich<Out>(configure: Configurer<EnricherSpec<P>, Yields<Out>>): FlowBuilder<In, Out> {
    const spec = configured(new EnricherSpec<P>({}), configure);
    const { request, replyTimeout, ...enriching } = Spec.settingsOf(spec);
    return this.add({
      kind: 'enrich',
      enriching,
      request: request && this.stepsOf(request),
      replyTimeout,
      options: spec.endpoint,
    });
  }

  /** @internal */
  protected routerOf(spec: BaseRouterSpec): Omit<Step<'routeByException'>, 'kind'> {
    const { mappings, fallback, ...routing } = Spec.settingsOf(spec);
    return {
      routing,
      mappings: mappings.map(([key, branch]) => [key, this.stepsOf(branch)]),
      fallback: fallback && this.stepsOf(fallback),
      options: spec.endpoint,
    };
  }
}

/** A recipient list keeps each recipient's selector in the place of a key. */
export function recipientsOf(step: string, mappings: readonly (readonly [unknown, Steps])[]): Recipient[] {
  if (mappings.length === 0) throw new TypeError(`${step}() needs at least one recipient.`);
  return mappings.map(([selector, steps]) => ({ selector: selector as Selector, steps }));
}
