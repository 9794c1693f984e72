/** What an application uses. */
export { IntegrationFlow } from './dsl/integration-flow.js';
export { Advices } from './advice/advices.js';
export type { CircuitBreakerAdvice } from './advice/circuit-breaker.js';
export type { IdempotentReceiverAdvice } from './advice/idempotent-receiver.js';
export type { RateLimiterAdvice } from './advice/rate-limiter.js';
export type { RetryAdvice } from './advice/retry.js';
export type { ChannelInterceptor } from './channel/definition.js';
export {
  IntegrationContext,
  type ContextOptions,
  type ContextPlugin,
  type Deployment,
  type StopOptions,
} from './context/context.js';
export type { Gateway, GatewayMethodSpec } from './context/gateway.js';
export type { FlowGraph, FlowGraphEdge, FlowGraphNode } from './context/graph.js';
export type { ContextState, Health } from './context/health.js';
export type { RequestOptions, SendOptions } from './context/messenger.js';
export {
  Aggregator,
  BridgeFrom,
  BridgeTo,
  Filter,
  flowsOf,
  InboundChannelAdapter,
  Router,
  ServiceActivator,
  Splitter,
  Transformer,
  type AggregatorOptions,
  type BridgeOptions,
  type EndpointDecorator,
  type FilterOptions,
  type InboundChannelAdapterOptions,
  type RouterOptions,
  type ServiceActivatorOptions,
  type SplitterOptions,
  type TransformerOptions,
} from './decorators/index.js';
export { toDot, toMermaid, type DiagramOptions } from './diagram/index.js';
export type { ClaimTicket } from './dsl/builder/message-steps.js';
export {
  MessageChannels,
  type BufferedChannelSpec,
  type ChannelSpec,
  type DirectChannelSpec,
  type HandoffChannelSpec,
  type PartitionedChannelSpec,
  type PriorityChannelSpec,
  type PublishSubscribeChannelSpec,
  type QueueChannelSpec,
  type SubscribersSpec,
} from './dsl/channel-spec.js';
export type { EndpointSpec } from './dsl/endpoint-spec.js';
export type { FlowBuilder } from './dsl/flow-builder.js';
export { Pollers, type PollerSpec } from './dsl/pollers.js';
export type { RetrySpec } from './dsl/retry-spec.js';
export type { SourceSpec } from './dsl/source-spec.js';
export type {
  AggregatorSpec,
  BarrierSpec,
  BatchSpec,
  DelayerSpec,
  ResequencerSpec,
  TriggerSpec,
} from './dsl/specs/group-specs.js';
export type { ExceptionRouterSpec, RecipientListSpec, RouterSpec } from './dsl/specs/router-specs.js';
export type {
  ClaimCheckInSpec,
  ClaimCheckOutSpec,
  EnricherSpec,
  FilterSpec,
  GatewaySpec,
  HeaderEnricherSpec,
  SplitterSpec,
  WireTapSpec,
} from './dsl/specs/simple-specs.js';
export type { ChannelRef, Destination, SubFlow } from './dsl/types.js';
export type { Advice, Invocation } from './endpoint/advice.js';
export type { ControlCommand } from './endpoint/control-bus.js';
export type { MessageGroup } from './endpoint/group/message-group.js';
export { ValidationError, type SchemaIssue, type StandardSchema } from './endpoint/validator.js';
export { Events, type EventInboundSpec, type EventOutboundSpec } from './events/index.js';
export {
  ConfigurationError,
  MessagingError,
  NoDestinationError,
  NoReplyError,
  ReplyTimeoutError,
  type FailureCode,
} from './message/errors.js';
export type { HeaderValues, MessageHeaders } from './message/headers.js';
export { MessageBuilder } from './message/message-builder.js';
export { isMessage, type Message, type MessageFunction, type ValueOrFunction } from './message/message.js';
export type { ClassCodec } from './message/record-codec.js';
export type { Clock } from './runtime/clock.js';
export type { ContextEvents, ContextEventSource, FailureOutcome, StopReport } from './runtime/events.js';
export type { Logger, LogLevel } from './runtime/logger.js';
export type { ChannelMessageStore } from './store/channel-message-store.js';
export type { HeldLock, LockRegistry } from './store/lock-registry.js';
export { InMemoryStore } from './store/memory/in-memory-store.js';
export type { MessageGroupStore } from './store/message-group-store.js';
export type { MessageStore } from './store/message-store.js';
export type { Metadata, MetadataStore } from './store/metadata-store.js';
export type { Awaitable } from './util/awaitable.js';
