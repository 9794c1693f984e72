export { Redis } from './redis.js';
export type {} from './headers.js';
export type { RedisCollection, RedisCollectionPayload, RedisCollectionType } from './collection/collection.js';
export type { RedisStoreInboundSpec } from './collection/inbound.js';
export type { RedisStoreOutboundSpec } from './collection/outbound.js';
export type { RedisOutboundGatewaySpec } from './command-gateway.js';
export type { RedisConnection, RedisConnectionOptions } from './connection/connection.js';
export type { RedisQueueInboundGatewaySpec } from './list/inbound-gateway.js';
export type { RedisQueueInboundSpec } from './list/inbound.js';
export type { RedisQueueOutboundGatewaySpec } from './list/outbound-gateway.js';
export type { RedisQueueOutboundSpec } from './list/outbound.js';
export type { RedisPublishSubscribeChannelSpec } from './pubsub/channel.js';
export type { RedisInboundSpec } from './pubsub/inbound.js';
export type { RedisOutboundSpec } from './pubsub/outbound.js';
export type {
  RedisChannelMessageStore,
  RedisLockRegistry,
  RedisMessageStore,
  RedisMetadataStore,
} from './store/specs.js';
export type { RedisStreamInboundSpec } from './stream/inbound.js';
export type { RedisStreamOutboundSpec } from './stream/outbound.js';
