import type { EndpointSpec } from '../dsl/endpoint-spec.js';
import type { SourceSpec } from '../dsl/source-spec.js';
import type { AggregatorSpec } from '../dsl/specs/group-specs.js';
import type { RouterSpec } from '../dsl/specs/router-specs.js';
import type { FilterSpec, SplitterSpec } from '../dsl/specs/simple-specs.js';
import type { ChannelRef, Receivable } from '../dsl/types.js';
import type { Advice } from '../endpoint/advice.js';
import { kindOf } from '../util/check.js';
import { suggestion } from '../util/suggest.js';

// An option is a spec method of the same name, so these lists give both the types and what is accepted at run time.
const COMMON = ['id', 'errorChannel', 'poller', 'autoStartup', 'phase'] as const;
export const STEP = [...COMMON, 'requiresReply'] as const;
export const FILTER = [...STEP, 'discardChannel', 'throwExceptionOnRejection'] as const;
export const SPLITTER = [...STEP, 'discardChannel', 'applySequence', 'lookahead', 'delimiters'] as const;
export const ROUTER = [
  ...COMMON,
  'defaultOutputChannel',
  'prefix',
  'suffix',
  'applySequence',
  'ignoreFailures',
] as const;
export const AGGREGATOR = [
  ...STEP,
  'correlationStrategy',
  'releaseStrategy',
  'releaseSize',
  'timeout',
  'groupTimeout',
  'sendPartialResultOnExpiry',
  'expireGroupsUponCompletion',
  'expireGroupsUponTimeout',
  'discardChannel',
  'trackedCorrelationIdCapacity',
  'minimumTimeoutForEmptyGroups',
  'messageStore',
  'lockRegistry',
] as const;
export const SOURCE = [
  ...COMMON,
  'concurrency',
  'maxUnsettled',
  'retry',
  'beforeCommit',
  'afterCommit',
  'afterRollback',
] as const;

/** The named methods of a spec, as properties that hold their argument. */
type OptionsOf<S, Names extends readonly (keyof S)[]> = {
  readonly [Name in keyof Pick<S, Names[number]>]?: S[Name] extends (value: infer V) => unknown ? V : never;
};

/** A name or an untyped spec says nothing of its payloads, so the member may take what it likes. */
export type Given<In> = unknown extends In ? never : In;

/** What a step has that reads a channel. */
interface Consuming<In> {
  /** The channel to read. A spec gives the payload its type. */
  readonly inputChannel: string | Receivable<In>;
  /** Wraps the member. The first advice is outermost. */
  readonly adviceChain?: readonly Advice[];
}

/** What a step has that gives a result. */
interface Producing<Out> {
  /** Where the result goes. With none, it goes to whoever waits for a reply. */
  readonly outputChannel?: ChannelRef<Out>;
}

/** The options of `@ServiceActivator`. */
export interface ServiceActivatorOptions<In = unknown, Out = unknown>
  extends Consuming<In>, Producing<Out>, OptionsOf<EndpointSpec, typeof STEP> {}

/** The options of `@Transformer`. */
export type TransformerOptions<In = unknown, Out = unknown> = ServiceActivatorOptions<In, Out>;

/** The options of `@Filter`. */
export interface FilterOptions<In = unknown>
  extends Consuming<In>, Producing<NoInfer<Given<In>>>, OptionsOf<FilterSpec<NoInfer<Given<In>>>, typeof FILTER> {}

/** The options of `@Splitter`. */
export interface SplitterOptions<In = unknown, Out = unknown>
  extends Consuming<In>, Producing<Out>, OptionsOf<SplitterSpec<NoInfer<Given<In>>>, typeof SPLITTER> {}

/** The options of `@Router`. */
export interface RouterOptions<In = unknown>
  extends Consuming<In>, OptionsOf<RouterSpec<NoInfer<Given<In>>, unknown>, typeof ROUTER> {
  /** The channel for each key. With none, the member gives channels or their names. */
  readonly channelMappings?: Readonly<Record<string, ChannelRef<NoInfer<Given<In>>>>>;
}

/** The options of `@Aggregator`. */
export interface AggregatorOptions<In = unknown, Out = unknown>
  extends Consuming<In>, Producing<Out>, OptionsOf<AggregatorSpec<In>, typeof AGGREGATOR> {}

/** The options of `@InboundChannelAdapter`. */
export interface InboundChannelAdapterOptions<Out = unknown> extends OptionsOf<SourceSpec<Out>, typeof SOURCE> {
  /** Where the messages go. */
  readonly channel: ChannelRef<Out>;
}

/** The options of `@BridgeFrom` and `@BridgeTo`. */
export type BridgeOptions = OptionsOf<EndpointSpec, typeof STEP>;

/** Gives a configurer that calls the spec's method for each option. */
export function configurer(
  id: string,
  options: object,
  known: readonly string[],
): <S extends EndpointSpec>(spec: S) => S {
  return <S extends EndpointSpec>(blank: S) =>
    Object.entries(options).reduce((spec, [name, value]: [string, unknown]) => {
      if (value === undefined) return spec;
      if (name === 'adviceChain') {
        if (Array.isArray(value)) return spec.advice(...(value as Advice[]));
        throw new TypeError(`adviceChain must be an array, but got ${kindOf(value)}.`);
      }
      if (known.includes(name)) return (spec as unknown as Record<string, (value: unknown) => S>)[name]!(value);
      throw new TypeError(
        `There is no option '${name}'.${suggestion(name, [...known, 'adviceChain', 'outputChannel'])}`,
      );
    }, blank.id(id));
}
