import { check } from '../../util/check.js';
import type { ChannelMessageStore, MessageQueue } from '../channel-message-store.js';
import type { LockRegistry, Locks } from '../lock-registry.js';
import type { GroupPolicy, MessageGroups, MessageGroupStore } from '../message-group-store.js';
import type { MessageStore, StoredMessages } from '../message-store.js';
import type { Metadata, MetadataStore } from '../metadata-store.js';
import type { StoreScope } from '../store.js';
import { MemoryGroups } from './groups.js';
import { memoryLocks, memoryMessages, memoryMetadata } from './keyed.js';
import { MemoryQueue } from './queue.js';

/** Every kind of store, in this process's memory. Steps and contexts that are given the same instance share its data. */
export class InMemoryStore
  implements MessageStore, MessageGroupStore, ChannelMessageStore, MetadataStore, LockRegistry
{
  /** It never takes a message over: sources stay unacknowledged while it holds their messages. */
  readonly durable: boolean = false;
  private readonly opened = new Map<string, unknown>();
  private readonly leaseTime: number;

  /** Claims and locks last until they are ended, unless a `leaseTime` is given in milliseconds. */
  constructor({ leaseTime = Infinity }: { readonly leaseTime?: number } = {}) {
    this.leaseTime = check.count('leaseTime', leaseTime);
  }

  /** Opens a claim check's messages. */
  openMessages(scope: StoreScope): StoredMessages {
    return this.open('messages', scope, memoryMessages);
  }

  /** Opens a step's groups. */
  openGroups(scope: StoreScope, policy: GroupPolicy): MessageGroups {
    return this.open('groups', scope, (now) => new MemoryGroups(now, policy, this.leaseTime));
  }

  /** Opens a channel's queue. */
  openQueue(scope: StoreScope): MessageQueue {
    return this.open('queue', scope, (now) => new MemoryQueue(now, this.leaseTime));
  }

  /** Opens a namespace's entries. */
  openMetadata(scope: StoreScope): Metadata {
    return this.open('metadata', scope, memoryMetadata);
  }

  /** Opens a namespace's locks. */
  openLocks(scope: StoreScope): Locks {
    return this.open('locks', scope, (now) => memoryLocks(now, this.leaseTime));
  }

  private open<T>(kind: string, { namespace, host }: StoreScope, create: (now: () => number) => T): T {
    const name = `${kind}:${namespace}`;
    if (!this.opened.has(name)) this.opened.set(name, create(host.now.bind(host)));
    return this.opened.get(name) as T;
  }
}
