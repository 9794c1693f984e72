// Each row spoils a sound store or source in one way, and names the case that must notice.
import { randomUUID } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import { InMemoryStore, type Message, type Metadata } from '@sluice/core';
import {
  messageOf,
  type Locks,
  type MessageGroups,
  type MessageQueue,
  type StoredMessages,
  type StoreScope,
} from '@sluice/core/adapter';
import { Conformance, type ConformanceCase } from '@sluice/testing';
import { broker, type Deliver } from './support/broker.js';
import { DurableStore, overriding } from './support/durable-store.js';

type Fault<T> = readonly [fault: string, caseName: string, spoil: (sound: T) => Partial<T>];

async function expectFailure(cases: readonly ConformanceCase[], caseName: string): Promise<void> {
  const matching = cases.filter(({ name }) => name.includes(caseName));
  expect(matching).toHaveLength(1);
  await expect(matching[0]!.run()).rejects.toMatchObject({ code: 'ERR_ASSERTION' });
}

function faults<T extends object>(
  suite: Exclude<keyof typeof Conformance, 'source'>,
  open: Exclude<keyof DurableStore, 'durable'>,
  rows: readonly Fault<T>[],
): void {
  const run = (caseName: string, spoiled: (sound: any) => (...args: any[]) => unknown) => {
    const create = (options: { leaseTime: number }) => {
      const sound = new DurableStore(options);
      return overriding(sound, { [open]: spoiled(sound) });
    };
    return expectFailure(Conformance[suite]({ create, leaseTime: 150, timeout: 1000 }), caseName);
  };
  describe(`${suite} fails a store that`, () => {
    test.each(rows)('%s', (_fault, caseName, spoil) =>
      run(caseName, (store) => async (...args) => {
        const sound = await store[open](...args);
        return overriding(sound, spoil(sound));
      }),
    );

    test('mangles its namespaces', () =>
      run(
        'namespaces',
        (store) => (scope: StoreScope, policy) =>
          store[open]({ ...scope, namespace: scope.namespace.replace(/\W/g, '_') }, policy),
      ));
  });
}

const throughJson = ({ payload, headers }: Message) =>
  messageOf(
    JSON.parse(JSON.stringify(payload, (_, value) => (typeof value === 'bigint' ? Number(value) : value))),
    headers,
  );

faults<StoredMessages>('messageStore', 'openMessages', [
  ['writes plain JSON', 'as it was', (s) => ({ put: (message) => s.put(throughJson(message)) })],
  ['ignores the ttl', 'ttl', (s) => ({ put: (message) => s.put(message) })],
  [
    'hides an unreadable record',
    'unreadable',
    (s) => ({ get: (id) => Promise.resolve(s.get(id)).catch(() => undefined) }),
  ],
]);

faults<Metadata>('metadataStore', 'openMetadata', [
  [
    'checks and then writes',
    'racers',
    (s) => ({ putIfAbsent: async (key, value) => (await s.get(key)) ?? void (await s.put(key, value)) }),
  ],
  [
    'takes an empty expected value for none',
    'empty string',
    (s) => ({ remove: (key, expected) => s.remove(key, expected || undefined) }),
  ],
  [
    'drops the ttl of a replace',
    'any kind of write',
    (s) => ({ replace: (key, expected, value) => s.replace(key, expected, value) }),
  ],
  [
    'folds the case of keys',
    'any text',
    (s) => ({ putIfAbsent: (key, value) => s.putIfAbsent(key.toLowerCase(), value) }),
  ],
]);

faults<Locks>('lockRegistry', 'openLocks', [
  ['gives everyone the lock', 'withLock', () => ({ tryAcquire: () => 1, release: () => true })],
  ['renews for a stale token', 'stale token', () => ({ renew: () => true })],
  [
    'starts its tokens again after a release',
    'greater token',
    (s) => {
      let held = 0;
      const tryAcquire = async (key: string) => {
        const token = await s.tryAcquire(key);
        return token && ((held = token), 1);
      };
      return { tryAcquire, release: (key) => s.release(key, held) };
    },
  ],
]);

faults<MessageQueue>('channelMessageStore', 'openQueue', [
  ['ignores priority', 'priority', (s) => ({ offer: (message, _priority, capacity) => s.offer(message, 0, capacity) })],
  [
    'counts and then adds',
    'race',
    (s) => ({
      offer: async (message, priority, most) =>
        (await s.size()) >= most ? 'full' : s.offer(message, priority, Infinity),
    }),
  ],
  [
    'removes a message as it hands it out',
    'went away',
    (s) => ({
      claim: async (limit) => Promise.all((await s.claim(limit)).map(async (one) => (await s.complete(one), one))),
    }),
  ],
  [
    'completes for a stale token',
    'stale token',
    (s) => ({ complete: async (claim) => (await s.complete(claim), true) }),
  ],
]);

faults<MessageGroups>('messageGroupStore', 'openGroups', [
  [
    'keeps members in one table by id',
    "another's message",
    (s) => {
      const table = new Map<string, Message>();
      const idsOf = async (...args: Parameters<MessageGroups['read']>) =>
        (await s.read(...args)).map(({ headers }) => headers.id);
      return {
        add: (key, message, rule) => (table.set(message.headers.id, message), s.add(key, message, rule)),
        read: async (group, from) => (await idsOf(group, from)).flatMap((id) => table.get(id) ?? []),
        complete: async (claim) => ((await idsOf(claim, 0)).forEach((id) => table.delete(id)), s.complete(claim)),
      };
    },
  ],
  [
    'reads newest first',
    'arrival order',
    (s) => ({ read: async (group, from) => (await s.read(group, from)).toReversed() }),
  ],
  ['forgets a completed key', 'a repeat and a late one', (s) => ({ complete: (claim) => s.forget(claim) })],
  [
    'loses deadlines',
    'delayed message',
    (s) => ({ add: (key, message, { sealAt }) => s.add(key, message, { sealAt }) }),
  ],
  [
    'completes for a stale token',
    'stale token',
    (s) => ({ complete: async (claim) => (await s.complete(claim), true) }),
  ],
  ['keeps what advance removes', 'advances it', (s) => ({ advance: (claim, cursor) => s.advance(claim, cursor, []) })],
  ['escapes keys ambiguously', 'any text', (s) => ({ add: (key, ...rest) => s.add(key.replace('.', '_'), ...rest) })],
]);

test('a store that copies messages cannot call itself not durable', () =>
  expectFailure(
    Conformance.messageStore({ create: (options) => Object.assign(new DurableStore(options), { durable: false }) }),
    'as it was',
  ));

test('a store whose leases never lapse fails', () =>
  expectFailure(Conformance.lockRegistry({ create: () => new InMemoryStore(), timeout: 500 }), 'lapsed lock'));

describe('source fails an adapter that', () => {
  test.each<[string, string, Deliver]>([
    ['acknowledges on receipt', 'only what has settled', (delivery, host) => (delivery.ack!(), host.deliver(delivery))],
    ['never acknowledges', 'only what has settled', (delivery, host) => host.deliver({ ...delivery, ack: undefined })],
    ['makes up new ids', 'same id', (delivery, host) => host.deliver({ ...delivery, id: randomUUID() })],
    [
      'drops its dead letters',
      'dead-letters',
      (delivery, host) => host.deliver({ ...delivery, deadLetter: delivery.ack }),
    ],
    ['does not wait when told to', 'maxUnsettled', (delivery, host) => void host.deliver(delivery)],
    [
      'cannot acknowledge once it is stopping',
      'during a stop',
      (delivery, host) => host.deliver({ ...delivery, ack: () => host.stopping.aborted || delivery.ack!() }),
    ],
  ])('%s', (_fault, caseName, deliver) =>
    expectFailure(Conformance.source({ create: () => broker(deliver), timeout: 1500 }), caseName),
  );
});

test('the options are checked at once', () => {
  expect(() => Conformance.messageStore({} as any)).toThrow('create must be a function');
  expect(() => Conformance.lockRegistry({ create: () => new InMemoryStore(), leaseTime: 0 })).toThrow(
    'leaseTime must be',
  );
  expect(() => Conformance.source({ create: () => broker(), lanes: 0 })).toThrow('lanes must be');
});
