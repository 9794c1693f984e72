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
import { checkConnection, type RedisConnection } from '../connection/connection.js';
import { DEFAULT_PREFIX, slotKeys, spreadKeys } from '../keys.js';
import { checkFinite, DEFAULT_LEASE_TIME } from '../options.js';
import { RedisGroups } from './groups.js';
import { redisLocks, redisMessages, redisMetadata } from './keyed.js';
import type { OpenedStore } from './opened.js';
import { RedisQueue } from './queue.js';

interface Settings {
  readonly connection: RedisConnection;
  readonly prefix: string;
  readonly leaseTime: number;
}

/** What every Redis store has. */
export class RedisStoreSpec extends Spec<Settings> {
  /** It takes a message over once Redis has confirmed the write. */
  readonly durable: boolean = true;

  constructor(connection: RedisConnection) {
    super({ connection: checkConnection(connection), prefix: DEFAULT_PREFIX, leaseTime: DEFAULT_LEASE_TIME });
  }

  /** What its keys start with, which keeps applications on one server apart. The default is `sluice`. */
  prefix(prefix: string): this {
    if (/[{}]/.test(check.text('prefix', prefix)))
      throw new TypeError('prefix must not hold braces: the store chooses its own hash tags.');
    return this.with({ prefix });
  }

  /** @internal */
  protected async opened(kind: string, layout: typeof slotKeys, { namespace, host }: StoreScope): Promise<OpenedStore> {
    const { connection, prefix, leaseTime } = this.settings;
    const { link } = await host.connect(connection);
    return { link, host, leaseTime, base: layout(prefix, kind, namespace) };
  }
}

/** A Redis store that hands out work under leases. */
export class RedisLeasingStoreSpec extends RedisStoreSpec {
  /** How many milliseconds after its holder's last renewal another process may take over. The default is 30,000. */
  leaseTime(leaseTime: number): this {
    return this.with({ leaseTime: checkFinite('leaseTime', leaseTime) });
  }
}

/** Keeps the messages of queue and priority channels. */
export class RedisChannelMessageStore extends RedisLeasingStoreSpec implements ChannelMessageStore {
  /** Opens a channel's queue. */
  async openQueue(scope: StoreScope): Promise<MessageQueue> {
    return new RedisQueue(await this.opened('queue', slotKeys, scope));
  }
}

/** Keeps claim checks, queues, and the groups of aggregators, resequencers and delayers. */
export class RedisMessageStore extends RedisChannelMessageStore implements MessageStore, MessageGroupStore {
  /** Opens a claim check's messages. */
  async openMessages(scope: StoreScope): Promise<StoredMessages> {
    return redisMessages(await this.opened('messages', spreadKeys, scope));
  }

  /** Opens a step's groups. */
  async openGroups(scope: StoreScope, policy: GroupPolicy): Promise<MessageGroups> {
    return new RedisGroups(await this.opened('groups', slotKeys, scope), policy);
  }
}

/** Keeps small facts, such as which files and keys have been seen. */
export class RedisMetadataStore extends RedisStoreSpec implements MetadataStore {
  /** Opens a namespace's entries. */
  async openMetadata(scope: StoreScope): Promise<Metadata> {
    return redisMetadata(await this.opened('metadata', spreadKeys, scope));
  }
}

/** Hands out leased locks with fencing tokens. */
export class RedisLockRegistry extends RedisLeasingStoreSpec implements LockRegistry {
  /** Opens a namespace's locks. */
  async openLocks(scope: StoreScope): Promise<Locks> {
    return redisLocks(await this.opened('locks', slotKeys, scope));
  }
}
