import type { ChannelOptions } from '../channel/definition.js';
import type { ChannelKind } from '../channel/kinds.js';
import type { ClaimCheckOptions } from '../endpoint/claim-check.js';
import type { EndpointOptions } from '../endpoint/endpoint.js';
import type { FluxFunction } from '../endpoint/flux-transform.js';
import type { EnricherOptions } from '../endpoint/gateway.js';
import type { AggregatorOptions } from '../endpoint/group/aggregator.js';
import type { BarrierOptions } from '../endpoint/group/barrier.js';
import type { DelayerOptions } from '../endpoint/group/delayer.js';
import type { ResequencerOptions } from '../endpoint/group/resequencer.js';
import type { Callback } from '../endpoint/handler.js';
import { OutletPort } from '../endpoint/outlet-port.js';
import type { RouterOptions, Selector } from '../endpoint/router.js';
import type { SourceDefinition, SourceOptions } from '../endpoint/source/contract.js';
import type { SplitterOptions } from '../endpoint/split/splitter.js';
import type { Transport } from '../endpoint/transport/transport-dispatcher.js';
import type { StandardSchema } from '../endpoint/validator.js';
import type { MessageFunction } from '../message/message.js';
import type { AnyChannelRef, ChannelIdentity } from '../runtime/channel-ref.js';
import type { LogLevel } from '../runtime/logger.js';
import type { ChannelMessageStore } from '../store/channel-message-store.js';
import type { MessageStore } from '../store/message-store.js';

export { OutletPort };

export interface ChannelDefinition extends ChannelOptions {
  readonly kind: ChannelKind | 'broker';
  readonly messageStore?: ChannelMessageStore;
  readonly broker?: { readonly type: string; transport(): Transport };
}

/** A channel spec, as the compiler sees it. */
export interface DefinedChannel extends ChannelIdentity {
  readonly definition: ChannelDefinition;
}

export type Steps = readonly StepDefinition[];

export interface Recipient {
  readonly steps: Steps;
  readonly selector: Selector;
}

interface Discarding {
  readonly discard?: Steps;
}

interface Branching {
  readonly routing: RouterOptions;
  readonly fallback?: Steps;
}

interface Requesting {
  readonly request?: Steps;
  readonly replyTimeout?: number;
}

/** What each kind of step is made of, beside its endpoint options. */
export interface StepKinds {
  transform: { readonly callback: Callback };
  handle: { readonly callback: Callback };
  filter: { readonly callback: Callback; readonly throwOnRejection?: boolean } & Discarding;
  validate: { readonly schema: StandardSchema };
  enrichHeaders: {
    readonly callback?: Callback;
    readonly values?: Readonly<Record<string, unknown>>;
    readonly overwrite?: boolean;
  };
  headerFilter: { readonly patterns: readonly string[] };
  log: { readonly callback: Callback; readonly level: LogLevel };
  bridge: object;
  controlBus: object;
  claimCheckIn: { readonly store: MessageStore | undefined; readonly claims: ClaimCheckOptions };
  claimCheckOut: { readonly store: MessageStore | undefined; readonly claims: ClaimCheckOptions };
  fluxTransform: { readonly transform: FluxFunction };
  toAsyncIterable: { readonly port: OutletPort };

  channel: { readonly channel: AnyChannelRef };
  to: { readonly target: AnyChannelRef | FlowDefinition };
  publishSubscribe: { readonly channel: DefinedChannel; readonly subscribers: readonly Steps[] };
  wireTap: { readonly steps: Steps; readonly selector: Selector };
  route: {
    readonly callback: Callback;
    readonly mappings: readonly (readonly [key: unknown, steps: Steps])[];
  } & Branching;
  routeByException: { readonly mappings: readonly (readonly [key: unknown, steps: Steps])[] } & Branching;
  routeToRecipients: { readonly recipients: readonly Recipient[] } & Branching;
  gateway: Requesting;
  enrich: { readonly enriching: EnricherOptions } & Requesting;

  split: { readonly callback: Callback; readonly splitting: SplitterOptions } & Discarding;
  aggregate: { readonly aggregation: AggregatorOptions } & Discarding;
  batch: { readonly aggregation: AggregatorOptions };
  resequence: { readonly resequencing: ResequencerOptions } & Discarding;
  delay: { readonly delaying: DelayerOptions };
  barrier: { readonly barrier: BarrierOptions } & Discarding;
  trigger: { readonly barrierId: string; readonly correlationStrategy?: MessageFunction<unknown, unknown> };
  scatterGather: {
    readonly recipients: readonly Recipient[];
    readonly aggregation: AggregatorOptions;
    readonly gathererOptions: EndpointOptions;
  } & Discarding;
}

export type Step<K extends keyof StepKinds> = StepKinds[K] & { readonly kind: K; readonly options: EndpointOptions };
export type StepDefinition = { [K in keyof StepKinds]: Step<K> }[keyof StepKinds];

export type FlowInput =
  | { readonly kind: 'direct' }
  | { readonly kind: 'channel'; readonly channel: AnyChannelRef; readonly options: SourceOptions }
  | { readonly kind: 'source'; readonly source: SourceDefinition; readonly options: SourceOptions };

/** A flow, as plain data. */
export class FlowDefinition {
  constructor(
    readonly name: string | undefined,
    readonly input: FlowInput,
    readonly steps: Steps,
  ) {}
}
