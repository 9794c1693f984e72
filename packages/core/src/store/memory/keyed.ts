import type { Message } from '../../message/message.js';
import type { Locks } from '../lock-registry.js';
import type { StoredMessages } from '../message-store.js';
import type { Metadata } from '../metadata-store.js';
import { ExpiringMap } from './expiring-map.js';

export function memoryMessages(now: () => number): StoredMessages {
  const messages = new ExpiringMap<Message>(now);
  return {
    put: (message, ttl) => messages.set(message.headers.id, message, ttl),
    get: (id) => messages.get(id),
    remove: (id) => messages.delete(id),
  };
}

export function memoryMetadata(now: () => number): Metadata {
  const entries = new ExpiringMap<string>(now);
  return {
    get: (key) => entries.get(key),
    put: (key, value, ttl) => entries.set(key, value, ttl),
    putIfAbsent(key, value, ttl) {
      const present = entries.get(key);
      if (present === undefined) entries.set(key, value, ttl);
      return present;
    },
    replace(key, expected, value, ttl) {
      if (entries.get(key) !== expected) return false;
      entries.set(key, value, ttl);
      return true;
    },
    remove: (key, expected) => (expected === undefined || entries.get(key) === expected) && entries.delete(key),
  };
}

export function memoryLocks(now: () => number, leaseTime: number): Locks {
  const holders = new ExpiringMap<number>(now);
  let lastToken = 0;
  return {
    leaseTime,
    tryAcquire(key) {
      if (holders.get(key) !== undefined) return undefined;
      holders.set(key, ++lastToken, leaseTime);
      return lastToken;
    },
    renew(key, token) {
      if (holders.get(key) !== token) return false;
      holders.set(key, token, leaseTime);
      return true;
    },
    release: (key, token) => holders.get(key) === token && holders.delete(key),
  };
}
