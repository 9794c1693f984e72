import type { ChannelMessageStore, LockRegistry, MessageGroupStore, MessageStore, MetadataStore } from '@sluice/core';
import { check } from '@sluice/core/adapter';
import { checkConnection, type MongoDbConnection } from '../connection.js';
import { MongoGroups } from './groups.js';
import { openLocks, openMessages, openMetadata } from './keyed.js';
import { Namespace, type StoreSettings } from './layout.js';
import { MongoQueue } from './queue.js';

const LONGEST_LEASE = 2 ** 31 - 1;

/** Where a store keeps its data, and for how long it lends work out. */
export interface MongoDbStoreOptions {
  /** Starts the name of each of the store's collections. The default is `'sluice_'`. */
  readonly collectionPrefix?: string;
  /** How long a claim or lock lasts without renewal, in milliseconds. The default is 30,000. */
  readonly leaseTime?: number;
}

function settingsOf(connection: MongoDbConnection, options: MongoDbStoreOptions = {}): StoreSettings {
  const { collectionPrefix = 'sluice_', leaseTime = 30_000 } = options;
  if (check.count('leaseTime', leaseTime) > LONGEST_LEASE)
    throw new RangeError(`leaseTime must be at most ${LONGEST_LEASE}, or a dead process would keep its work.`);
  check.text('collectionPrefix', collectionPrefix);
  return { connection: checkConnection(connection), collectionPrefix, leaseTime };
}

export function messageStore(
  mongo: MongoDbConnection,
  options?: MongoDbStoreOptions,
): MessageStore & MessageGroupStore & ChannelMessageStore {
  const settings = settingsOf(mongo, options);
  return {
    ...channelMessageStore(mongo, options),
    openMessages: async (scope) => openMessages(await Namespace.open(settings, scope)),
    openGroups: async (scope, policy) => MongoGroups.open(await Namespace.open(settings, scope), policy),
  };
}

export function channelMessageStore(mongo: MongoDbConnection, options?: MongoDbStoreOptions): ChannelMessageStore {
  const settings = settingsOf(mongo, options);
  return { durable: true, openQueue: async (scope) => MongoQueue.open(await Namespace.open(settings, scope)) };
}

export function metadataStore(
  mongo: MongoDbConnection,
  options?: Omit<MongoDbStoreOptions, 'leaseTime'>,
): MetadataStore {
  const settings = settingsOf(mongo, options);
  return { durable: true, openMetadata: async (scope) => openMetadata(await Namespace.open(settings, scope)) };
}

export function lockRegistry(mongo: MongoDbConnection, options?: MongoDbStoreOptions): LockRegistry {
  const settings = settingsOf(mongo, options);
  return { durable: true, openLocks: async (scope) => openLocks(await Namespace.open(settings, scope)) };
}
