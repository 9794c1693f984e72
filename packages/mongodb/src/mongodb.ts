import type { Document } from 'mongodb';
import { MongoDbChangeStreamSpec } from './adapter/change-stream.js';
import { MongoDbOutboundGatewaySpec } from './adapter/gateway.js';
import { MongoDbInboundSpec } from './adapter/inbound.js';
import { MongoDbOutboundSpec } from './adapter/outbound.js';
import { CODECS } from './codecs.js';
import { checkConnection, createConnection, type MongoDbConnection } from './connection.js';
import {
  MongoDbChannelMessageStore,
  MongoDbLockRegistry,
  MongoDbMessageStore,
  MongoDbMetadataStore,
} from './store/stores.js';

declare module '@sluice/core' {
  interface MessageHeaders {
    /** The collection that the payload was read from. */
    readonly mongo_collectionName?: string;
    /** The kind of change, such as `'insert'` or `'delete'`. */
    readonly mongo_changeStream_operationType?: string;
    /** When the change was made, in epoch milliseconds, to the second. */
    readonly mongo_changeStream_timestamp?: number;
    /** The `_data` of the change's resume token. */
    readonly mongo_changeStream_resumeToken?: string;
    /** The changed document's `_id` and shard key, as Extended JSON. */
    readonly mongo_changeStream_documentKey?: string;
  }
}

/** Adapters, stores and locks for MongoDB. */
export const MongoDb = {
  /** Describes a database, by a URI or a client of your own. Nothing connects until a context starts. */
  connection: createConnection,

  /** Keeps claim checks, groups and queues. */
  messageStore: (mongo: MongoDbConnection): MongoDbMessageStore => new MongoDbMessageStore(mongo),

  /** Keeps the messages of queue and priority channels. */
  channelMessageStore: (mongo: MongoDbConnection): MongoDbChannelMessageStore => new MongoDbChannelMessageStore(mongo),

  /** Keeps small facts, such as the keys that an idempotent receiver has seen. */
  metadataStore: (mongo: MongoDbConnection): MongoDbMetadataStore => new MongoDbMetadataStore(mongo),

  /** Hands out leased locks with fencing tokens. */
  lockRegistry: (mongo: MongoDbConnection): MongoDbLockRegistry => new MongoDbLockRegistry(mongo),

  /** For a context's `codecs` option: lets durable stores keep an `ObjectId` and the other BSON values. */
  codecs: CODECS,

  /** Polls a collection of `T` with a query. */
  inboundChannelAdapter: <T extends Document = Document>(mongo: MongoDbConnection): MongoDbInboundSpec<T> =>
    new MongoDbInboundSpec({ connection: checkConnection(mongo) }),

  /** Follows the changes to a collection of `T`. It needs a replica set. */
  changeStreamInboundChannelAdapter: <T extends Document = Document>(
    mongo: MongoDbConnection,
  ): MongoDbChangeStreamSpec<T> => new MongoDbChangeStreamSpec({ connection: checkConnection(mongo) }),

  /** Writes payloads of type `P` as documents. */
  outboundChannelAdapter: <P = unknown>(mongo: MongoDbConnection): MongoDbOutboundSpec<P> =>
    new MongoDbOutboundSpec({ connection: checkConnection(mongo) }),

  /** Answers payloads of type `P` with documents of type `T`. */
  outboundGateway: <P = unknown, T extends Document = Document>(
    mongo: MongoDbConnection,
  ): MongoDbOutboundGatewaySpec<P, T> => new MongoDbOutboundGatewaySpec({ connection: checkConnection(mongo) }),
};
