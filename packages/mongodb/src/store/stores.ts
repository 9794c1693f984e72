import type {
  ChannelMessageStore,
  LockRegistry,
  MessageGroupStore,
  MessageStore,
  Metadata,
  MetadataStore,
} from '@sluice/core';
import {
  check,
  Spec,
  type GroupPolicy,
  type Locks,
  type MessageGroups,
  type MessageQueue,
  type StoredMessages,
  type StoreScope,
} from '@sluice/core/adapter';
import { checkCollectionName } from '../adapter/options.js';
import { checkConnection, type MongoDbConnection } from '../connection.js';
import { MongoGroups } from './groups.js';
import { openLocks, openMessages, openMetadata } from './keyed.js';
import { Namespace, type StoreSettings } from './layout.js';
import { MongoQueue } from './queue.js';

const LONGEST_LEASE = 2 ** 31 - 1;

abstract class StoreSpec extends Spec<StoreSettings> {
  /** Its contents outlive the process. */
  readonly durable = true;

  constructor(connection: MongoDbConnection) {
    super({ connection: checkConnection(connection), prefix: 'sluice_', leaseTime: 30_000 });
  }

  /** Starts the name of each of the store's collections. The default is `'sluice_'`. */
  prefix(prefix: string): this {
    checkCollectionName('prefix', `${check.text('prefix', prefix)}locks`);
    return this.with({ prefix });
  }
}

abstract class LeasingStoreSpec extends StoreSpec {
  /** How long a claim or lock lasts without renewal, in milliseconds. The default is 30,000. */
  leaseTime(time: number): this {
    if (check.count('leaseTime', time) > LONGEST_LEASE)
      throw new RangeError(`leaseTime must be at most ${LONGEST_LEASE}, or a dead process would keep its work.`);
    return this.with({ leaseTime: time });
  }
}

/** Keeps the messages of queue and priority channels. */
export class MongoDbChannelMessageStore extends LeasingStoreSpec implements ChannelMessageStore {
  /** Opens a channel's queue. */
  async openQueue(scope: StoreScope): Promise<MessageQueue> {
    return MongoQueue.open(await Namespace.open(this.settings, scope));
  }
}

/** Keeps claim checks, groups and queues. */
export class MongoDbMessageStore extends MongoDbChannelMessageStore implements MessageStore, MessageGroupStore {
  /** Opens a claim check's messages. */
  async openMessages(scope: StoreScope): Promise<StoredMessages> {
    return openMessages(await Namespace.open(this.settings, scope));
  }

  /** Opens a step's groups. */
  async openGroups(scope: StoreScope, policy: GroupPolicy): Promise<MessageGroups> {
    return MongoGroups.open(await Namespace.open(this.settings, scope), policy);
  }
}

/** Keeps text by key. */
export class MongoDbMetadataStore extends StoreSpec implements MetadataStore {
  /** Opens a namespace's entries. */
  async openMetadata(scope: StoreScope): Promise<Metadata> {
    return openMetadata(await Namespace.open(this.settings, scope));
  }
}

/** Hands out leased locks. */
export class MongoDbLockRegistry extends LeasingStoreSpec implements LockRegistry {
  /** Opens a namespace's locks. */
  async openLocks(scope: StoreScope): Promise<Locks> {
    return openLocks(await Namespace.open(this.settings, scope));
  }
}
