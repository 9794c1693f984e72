export { ChangeStreamHistoryLostError } from './adapter/change-source.js';
export type { MongoDbChangeStreamSpec } from './adapter/change-stream.js';
export type { MongoDbOutboundGatewaySpec } from './adapter/gateway.js';
export type { MongoDbInboundSpec } from './adapter/inbound.js';
export type { MongoDbOutboundSpec } from './adapter/outbound.js';
export type { MongoDbConnection, MongoDbConnectionOptions } from './connection.js';
export { MongoDb } from './mongodb.js';
export type {
  MongoDbChannelMessageStore,
  MongoDbLockRegistry,
  MongoDbMessageStore,
  MongoDbMetadataStore,
} from './store/stores.js';
