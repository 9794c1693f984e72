import { describe, test } from '@jest/globals';
import { Redis, type RedisConnection } from '@sluice/redis';
import { Conformance } from '@sluice/testing';
import type { Cluster, Redis as Client } from 'ioredis';
import { uniqueKey } from './redis.js';

/** Declares every suite, for a server or a cluster. */
export function conformanceSuites(target: { redis: RedisConnection; client: Client | Cluster }): void {
  const suites = {
    'message store': Conformance.messageStore({ create: () => Redis.messageStore(target.redis) }),
    'group store': Conformance.messageGroupStore({
      create: ({ leaseTime }) => Redis.messageStore(target.redis).leaseTime(leaseTime),
    }),
    'channel store': Conformance.channelMessageStore({
      create: ({ leaseTime }) => Redis.channelMessageStore(target.redis).leaseTime(leaseTime),
    }),
    'metadata store': Conformance.metadataStore({ create: () => Redis.metadataStore(target.redis) }),
    'lock registry': Conformance.lockRegistry({
      create: ({ leaseTime }) => Redis.lockRegistry(target.redis).leaseTime(leaseTime),
    }),
    'list source': Conformance.source({
      create: (key = uniqueKey()) => ({
        spec: () => Redis.queueInboundChannelAdapter(target.redis, key),
        publish: (payloads) => target.client.lpush(key, ...payloads),
        deadLetters: () => target.client.lrange(`${key}:dead`, 0, -1),
      }),
    }),
    'stream source': Conformance.source({
      create: (key = uniqueKey()) => ({
        spec: () => Redis.streamInboundChannelAdapter(target.redis, key).group('readers'),
        publish: (payloads) => Promise.all(payloads.map((payload) => target.client.xadd(key, '*', 'payload', payload))),
        deadLetters: async () => (await target.client.xrange(`${key}:dead`, '-', '+')).map(([, fields]) => fields[1]!),
      }),
    }),
  };
  for (const [title, cases] of Object.entries(suites)) {
    // The cases share nothing and mostly wait for leases, so they run at once.
    describe(title, () => cases.forEach(({ name, run }) => test.concurrent(name, () => run())));
  }
}
