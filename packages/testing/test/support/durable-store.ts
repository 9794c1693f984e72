import { setImmediate } from 'node:timers/promises';
import { InMemoryStore, type Message, type Metadata } from '@sluice/core';
import {
  messageOf,
  type AdapterHost,
  type GroupPolicy,
  type Locks,
  type MessageGroups,
  type MessageQueue,
  type QueueClaim,
  type StoredMessages,
  type StoreScope,
} from '@sluice/core/adapter';

/** Makes each call take a turn of the event loop on the way there and on the way back, as over a network. */
function remote<T extends object>(target: T): T {
  return new Proxy(target, {
    get(_, name) {
      const member = (target as any)[name];
      if (typeof member !== 'function') return member;
      return async (...args: unknown[]) => {
        await setImmediate();
        const result = member.apply(target, args);
        await setImmediate();
        return result;
      };
    },
  });
}

/** An object that behaves as `target` does, but for some methods. */
export function overriding<T extends object>(target: T, overrides: Partial<T>): T {
  return new Proxy(target, {
    get(_, name) {
      const member = (overrides as any)[name] ?? (target as any)[name];
      return typeof member === 'function' ? member.bind(target) : member;
    },
  });
}

const encode = (host: AdapterHost, message: Message) =>
  messageOf(host.codec.encode(message), { id: message.headers.id, timestamp: 0 });

function decodeOrReport(host: AdapterHost, record: Message): Message[] {
  try {
    return [host.codec.decode(record.payload as string)];
  } catch (error) {
    host.report(error);
    return [];
  }
}

/** A stand-in for a server: it keeps only encoded text, answers asynchronously, and outlives its contexts. */
export class DurableStore {
  readonly durable = true;
  private readonly server: InMemoryStore;

  constructor(options: { leaseTime: number }) {
    this.server = new InMemoryStore(options);
  }

  async openMessages(scope: StoreScope): Promise<StoredMessages> {
    const messages = remote(this.server.openMessages(scope));
    return overriding(messages, {
      put: async (message, ttl) => messages.put(encode(scope.host, message), ttl),
      async get(id) {
        const record = await messages.get(id);
        return record && scope.host.codec.decode(record.payload as string);
      },
    });
  }

  async openGroups(scope: StoreScope, policy: GroupPolicy): Promise<MessageGroups> {
    const groups = remote(this.server.openGroups(scope, policy));
    return overriding(groups, {
      add: async (key, message, rule) => ({
        ...(await groups.add(key, encode(scope.host, message), rule)),
        original: undefined,
      }),
      read: async (group, from) => (await groups.read(group, from)).flatMap((one) => decodeOrReport(scope.host, one)),
    });
  }

  async openQueue(scope: StoreScope): Promise<MessageQueue> {
    const queue = remote(this.server.openQueue(scope));
    const claim = async (limit: number): Promise<QueueClaim[]> => {
      const [found, readable] = [await queue.claim(limit), [] as QueueClaim[]];
      for (const one of found) {
        const [message] = decodeOrReport(scope.host, one.message);
        if (message === undefined) await queue.park(one, 'unreadable');
        else readable.push({ ...one, message });
      }
      return readable.length === found.length ? readable : [...readable, ...(await claim(limit - readable.length))];
    };
    return overriding(queue, { claim, offer: async (one, ...rest) => queue.offer(encode(scope.host, one), ...rest) });
  }

  async openMetadata(scope: StoreScope): Promise<Metadata> {
    return remote(this.server.openMetadata(scope));
  }

  async openLocks(scope: StoreScope): Promise<Locks> {
    return remote(this.server.openLocks(scope));
  }
}
