import type { ChannelSpec } from '../dsl/channel-spec.js';
import type { FlowBuilder } from '../dsl/flow-builder.js';
import { IntegrationFlow } from '../dsl/integration-flow.js';
import { channelOf } from '../dsl/references.js';
import type { RouteKey } from '../dsl/specs/router-specs.js';
import type { Accepts, ChannelRef, Emits, Handles, Receivable } from '../dsl/types.js';
import type { MessageGroup } from '../endpoint/group/message-group.js';
import type { Message, MessageFunction } from '../message/message.js';
import { andThen, type Awaitable } from '../util/awaitable.js';
import { check } from '../util/check.js';
import type { Many } from '../util/chunks.js';
import { declaring, type Draft, type EndpointDecorator } from './declarations.js';
import {
  AGGREGATOR,
  configurer,
  FILTER,
  ROUTER,
  SOURCE,
  SPLITTER,
  STEP,
  type AggregatorOptions,
  type BridgeOptions,
  type FilterOptions,
  type Given,
  type InboundChannelAdapterOptions,
  type RouterOptions,
  type ServiceActivatorOptions,
  type SplitterOptions,
  type TransformerOptions,
} from './options.js';

/** A function of a message, or an adapter's spec. */
type Step<In, R> = MessageFunction<Given<In>, Awaitable<R>> | Handles<Given<In>, Awaitable<R>>;

type Result<Out> = Out | Message<Out>;
type Route = RouteKey | Receivable<unknown>;
type Builder = FlowBuilder<never, unknown>;
type Callback = MessageFunction<unknown, unknown>;

/** Calls a method, or an outbound spec in a field, with each message. Its result goes on, and `undefined` ends the flow. */
export function ServiceActivator<In = unknown, Out = unknown>(
  options: ServiceActivatorOptions<In, Out>,
): EndpointDecorator<Step<In, Result<Out> | void>> {
  return step('ServiceActivator', options, STEP, (flow, member, configure) => flow.handle(member, configure));
}

/** Replaces each payload with what the member gives. */
export function Transformer<In = unknown, Out = unknown>(
  options: TransformerOptions<In, Out>,
): EndpointDecorator<Step<In, Result<Out>>> {
  return step('Transformer', options, STEP, (flow, member, configure) => flow.transform(member, configure));
}

/** Lets through the messages that the member accepts. */
export function Filter<In = unknown>(options: FilterOptions<In>): EndpointDecorator<Step<In, boolean>> {
  return step('Filter', options, FILTER, (flow, member, configure) => flow.filter(member, configure));
}

/** Sends on each value of what the member gives: any iterable, async iterable or stream. */
export function Splitter<In = unknown, Out = unknown>(
  options: SplitterOptions<In, Out>,
): EndpointDecorator<Step<In, Many<Result<Out>> | Result<Out> | null | undefined>> {
  return step('Splitter', options, SPLITTER, (flow, member, configure) => flow.split(member, configure));
}

/** Sends each message to the channels that the member gives, or that `channelMappings` has for its keys. */
export function Router<In = unknown>(
  options: RouterOptions<In>,
): EndpointDecorator<Step<In, Route | readonly Route[]>> {
  return declaring('Router', options, (member, id) => {
    const { inputChannel, channelMappings = {}, ...rest } = options as RouterOptions;
    const mappings = Object.entries(channelMappings);
    const keyOf = mappings.length > 0 && typeof member === 'function' ? withTextKeys(member as Callback) : member;
    return reading('inputChannel', inputChannel).route<string>(keyOf as () => string, (blank) =>
      mappings.reduce(
        (router, [key, channel]) => router.channelMapping(key, channel as ChannelSpec) as typeof router,
        configurer(id, rest, ROUTER)(blank),
      ),
    );
  });
}

/** Calls a method with the payloads of each complete group, and sends on what it gives. */
export function Aggregator<In = unknown, Out = unknown>(
  options: AggregatorOptions<In, Out>,
): EndpointDecorator<(payloads: Given<In>[], group: MessageGroup<Given<In>>) => Awaitable<Result<Out>>> {
  return step('Aggregator', options, AGGREGATOR, (flow, member, configure) => {
    const process = check.callback(
      'The member',
      member as unknown as (payloads: unknown[], group: MessageGroup) => unknown,
    );
    return flow.aggregate((a) => configure(a).outputProcessor((group) => process(group.payloads, group)));
  });
}

/** Polls a method, for which `undefined` means that there is nothing just now, or reads the inbound spec or iterable in a field. */
export function InboundChannelAdapter<Out = unknown>(
  options: InboundChannelAdapterOptions<Out>,
): EndpointDecorator<(() => Awaitable<Result<Out> | undefined>) | Emits<Out> | Many<Result<Out>>> {
  return declaring('InboundChannelAdapter', options, (member, id) => {
    const { channel, ...rest } = options;
    const configure = configurer(id, rest, SOURCE);
    const flow =
      typeof member === 'function'
        ? IntegrationFlow.fromSupplier(member as () => unknown, configure)
        : IntegrationFlow.from(member as Emits<unknown>, configure);
    return sending(flow, 'channel', channel);
  });
}

/** Passes the messages of `channel` to the channel in this field. */
export function BridgeFrom<P = unknown>(
  channel: string | Receivable<P>,
  options: BridgeOptions = {},
): EndpointDecorator<Accepts<Given<P>> & Receivable<unknown>> {
  return declaring('BridgeFrom', options, (member, id) =>
    sending(reading('@BridgeFrom', channel).bridge(configurer(id, options, STEP)), 'The field', member),
  );
}

/** Passes the messages of the channel in this field to `channel`, or with none to whoever waits for a reply. */
export function BridgeTo<P = unknown>(
  channel?: ChannelRef<P>,
  options: BridgeOptions = {},
): EndpointDecorator<Receivable<P>> {
  return declaring('BridgeTo', options, (member, id) => {
    const flow = reading('The field', member).bridge(configurer(id, options, STEP));
    return channel === undefined ? flow : sending(flow, '@BridgeTo', channel);
  });
}

/** Declares a flow of one step, between an input and an optional output channel. */
function step<Member>(
  decorator: string,
  options: { readonly inputChannel: unknown; readonly outputChannel?: unknown },
  known: readonly string[],
  add: (flow: Builder, member: Callback, configure: ReturnType<typeof configurer>) => Builder,
): EndpointDecorator<Member> {
  return declaring(decorator, options, (member, id) => {
    const { inputChannel, outputChannel, ...rest } = options;
    const flow = add(reading('inputChannel', inputChannel), member as Callback, configurer(id, rest, known));
    return outputChannel === undefined ? flow : sending(flow, 'outputChannel', outputChannel);
  });
}

/** An object's keys are text, so `{ true: ... }` and `{ 1: ... }` must be looked up as text. */
function withTextKeys(keyOf: Callback): Callback {
  const asText = (key: unknown): unknown => (typeof key === 'number' || typeof key === 'boolean' ? String(key) : key);
  return (payload, headers) =>
    andThen(keyOf(payload, headers), (key) => (Array.isArray(key) ? key.map(asText) : asText(key)));
}

function reading(option: string, channel: unknown): Builder {
  return IntegrationFlow.from(channelOf(option, channel) as string | ChannelSpec);
}

function sending(flow: Builder, option: string, channel: unknown): Draft {
  return flow.to(channelOf(option, channel) as string | ChannelSpec);
}
