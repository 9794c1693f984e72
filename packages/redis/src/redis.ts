import type { Awaitable } from '@sluice/core';
import { check } from '@sluice/core/adapter';
import { RedisStoreInboundSpec } from './collection/inbound.js';
import { RedisStoreOutboundSpec } from './collection/outbound.js';
import { RedisOutboundGatewaySpec } from './command-gateway.js';
import {
  checkConnection,
  connectionTo,
  type RedisConnection,
  type RedisConnectionOptions,
  type RedisTarget,
} from './connection/connection.js';
import { RedisQueueInboundGatewaySpec } from './list/inbound-gateway.js';
import { RedisQueueInboundSpec } from './list/inbound.js';
import { RedisQueueOutboundGatewaySpec } from './list/outbound-gateway.js';
import { RedisQueueOutboundSpec } from './list/outbound.js';
import { checkName, checkNames, type Name } from './options.js';
import { RedisPublishSubscribeChannelSpec } from './pubsub/channel.js';
import { RedisInboundSpec } from './pubsub/inbound.js';
import { RedisOutboundSpec } from './pubsub/outbound.js';
import { RedisChannelMessageStore, RedisLockRegistry, RedisMessageStore, RedisMetadataStore } from './store/specs.js';
import { RedisStreamInboundSpec } from './stream/inbound.js';
import { RedisStreamOutboundSpec } from './stream/outbound.js';

const on = (redis: RedisConnection): { connection: RedisConnection } => ({ connection: checkConnection(redis) });

const optional = <P>(option: string, name: Name<P> | undefined): Name<P> | undefined =>
  name === undefined ? undefined : checkName(option, name);

/** Adapters, channels, stores and locks for Redis. */
export const Redis = {
  /** A connection that opens for its first user and closes after its last. A client that is given is never closed. */
  connection: (target: RedisTarget, options: RedisConnectionOptions = {}): RedisConnection =>
    connectionTo(target, options),

  /** A channel whose messages go through the topic of its name to its subscribers in every process. */
  publishSubscribeChannel: <T = unknown>(redis: RedisConnection, name: string): RedisPublishSubscribeChannelSpec<T> =>
    new RedisPublishSubscribeChannelSpec<T>(name, { ...on(redis), topic: check.text("A channel's name", name) }),
  /** Subscribes to topics and patterns. */
  inboundChannelAdapter: (redis: RedisConnection, ...topics: readonly string[]): RedisInboundSpec =>
    new RedisInboundSpec({ ...on(redis), topics: checkNames('topics', topics), patterns: [] }),
  /** Publishes to a topic. */
  outboundChannelAdapter: <P = unknown>(redis: RedisConnection, topic?: Name<P>): RedisOutboundSpec<P> =>
    new RedisOutboundSpec<P>({ ...on(redis), topic: optional('topic', topic) }),

  /** Takes items from a list, and keeps each in Redis until its message has settled. */
  queueInboundChannelAdapter: (redis: RedisConnection, queue: string): RedisQueueInboundSpec =>
    new RedisQueueInboundSpec({ ...on(redis), key: check.text('queue', queue) }),
  /** Pushes onto a list. */
  queueOutboundChannelAdapter: <P = unknown>(redis: RedisConnection, queue: Name<P>): RedisQueueOutboundSpec<P> =>
    new RedisQueueOutboundSpec<P>({ ...on(redis), queue: checkName('queue', queue) }),
  /** Takes requests from a list, and answers each with its flow's result. */
  queueInboundGateway: (redis: RedisConnection, queue: string): RedisQueueInboundGatewaySpec =>
    new RedisQueueInboundGatewaySpec({ ...on(redis), key: check.text('queue', queue) }),
  /** Sends requests over a list, and gives their replies. */
  queueOutboundGateway: <P = unknown>(redis: RedisConnection, queue: string): RedisQueueOutboundGatewaySpec<P> =>
    new RedisQueueOutboundGatewaySpec<P>({ ...on(redis), queue: check.text('queue', queue) }),

  /** Reads a stream as one consumer of a group. */
  streamInboundChannelAdapter: (redis: RedisConnection, key: string): RedisStreamInboundSpec =>
    new RedisStreamInboundSpec({ ...on(redis), key: check.text('The stream key', key) }),
  /** Appends to a stream. */
  streamOutboundChannelAdapter: <P = unknown>(redis: RedisConnection, key: Name<P>): RedisStreamOutboundSpec<P> =>
    new RedisStreamOutboundSpec<P>({ ...on(redis), key: checkName('The stream key', key) }),

  /** Polls a collection, whose key may be computed for each poll. It needs a poller. */
  storeInboundChannelAdapter: (
    redis: RedisConnection,
    key: string | (() => Awaitable<string>),
  ): RedisStoreInboundSpec =>
    new RedisStoreInboundSpec({
      ...on(redis),
      key: typeof key === 'function' ? key : check.text('key', key),
      collectionType: 'LIST',
    }),
  /** Writes payloads, or their elements, to a collection. */
  storeOutboundChannelAdapter: <P = unknown>(redis: RedisConnection, key?: Name<P>): RedisStoreOutboundSpec<P> =>
    new RedisStoreOutboundSpec<P>({ ...on(redis), key: optional('key', key), collectionType: 'LIST' }),
  /** Runs a command, and gives its reply. The reply's type `R` is not checked. */
  outboundGateway: <P = unknown, R = unknown>(
    redis: RedisConnection,
    command?: Name<P>,
  ): RedisOutboundGatewaySpec<P, R> =>
    new RedisOutboundGatewaySpec<P, R>({ ...on(redis), command: optional('command', command) }),

  /** Keeps claim checks, queues, and the groups of aggregators, resequencers and delayers. */
  messageStore: (redis: RedisConnection): RedisMessageStore => new RedisMessageStore(redis),
  /** Keeps the messages of queue and priority channels. */
  channelMessageStore: (redis: RedisConnection): RedisChannelMessageStore => new RedisChannelMessageStore(redis),
  /** Keeps small facts, such as which files and keys have been seen. */
  metadataStore: (redis: RedisConnection): RedisMetadataStore => new RedisMetadataStore(redis),
  /** Hands out leased locks with fencing tokens. */
  lockRegistry: (redis: RedisConnection): RedisLockRegistry => new RedisLockRegistry(redis),
};
