/** What an adapter or store author uses. The bundled adapters use nothing else beside the main entry. */
export { Batcher, type BatcherOptions } from './adapter-kit/batcher.js';
export { Wire, type Deserializer } from './adapter-kit/wire.js';
export { BrokerChannelSpec, type BrokerTransport } from './dsl/channel-spec.js';
export { HandlerSpec } from './dsl/endpoint-spec.js';
export { InboundSpec } from './dsl/source-spec.js';
export { Spec } from './dsl/spec.js';
export type { MessageHandler, MessageOrigin } from './endpoint/handler.js';
export type { Delivery, MessageSource, SourceHost } from './endpoint/source/contract.js';
export { textOf } from './message/errors.js';
export { headerMatcher } from './message/headers.js';
export { evaluate, messageOf, withHeaders } from './message/message.js';
export type { RecordCodec } from './message/record-codec.js';
export { SharedConnection, type ConnectionStatus, type Connector } from './runtime/connection.js';
export type { AdapterHost } from './runtime/host.js';
export type { Lease, LeaseOptions } from './runtime/lease.js';
export { maskPasswords } from './runtime/logger.js';
export type { NodeInfo } from './runtime/node.js';
export type { NodeObserver } from './runtime/observer.js';
export { permanent, type RetryHints } from './runtime/retry-policy.js';
export type { MessageQueue, QueueClaim } from './store/channel-message-store.js';
export { tryLock, type AcquiredLock, type Locks } from './store/lock-registry.js';
export type {
  AddResult,
  GroupClaim,
  GroupHandle,
  GroupPolicy,
  GroupStats,
  MemberRule,
  MessageGroups,
} from './store/message-group-store.js';
export type { StoredMessages } from './store/message-store.js';
export type { Claim, Store, StoreScope } from './store/store.js';
export { check, kindOf } from './util/check.js';
export { chunked } from './util/chunks.js';
