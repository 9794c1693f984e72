// The stores that keep one Redis key for each entry.
import type { Metadata } from '@sluice/core';
import type { Locks, StoredMessages } from '@sluice/core/adapter';
import { CLOCK, Script } from '../connection/script.js';
import { escapePart } from '../keys.js';
import { milliseconds, type OpenedStore } from './opened.js';

/** Defines `put`, which sets KEYS[1] to ARGV[1] for ARGV[2] milliseconds. */
const WRITE = `
local function put()
  if ARGV[2] == '' then redis.call('SET', KEYS[1], ARGV[1])
  elseif ARGV[2] == '0' then redis.call('DEL', KEYS[1])
  else redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
end
`;

const PUT = new Script(`${WRITE} put()`);

const PUT_IF_ABSENT = new Script(`${WRITE}
local present = redis.call('GET', KEYS[1])
if not present then put() end
return present`);

const REPLACE = new Script(`${WRITE}
if redis.call('GET', KEYS[1]) ~= ARGV[3] then return 0 end
put()
return 1`);

const REMOVE_IF_EQUAL = new Script(`return redis.call('GET', KEYS[1]) == ARGV[1] and redis.call('DEL', KEYS[1]) or 0`);

// The counter keeps tokens rising if the clock is set back, and the clock does if the counter is lost.
const ACQUIRE = new Script(`${CLOCK}
if redis.call('EXISTS', KEYS[1]) == 1 then return false end
local token = digits(math.max((redis.call('GET', KEYS[2]) or 0) + 1, now))
redis.call('SET', KEYS[2], token)
redis.call('SET', KEYS[1], token, 'PX', ARGV[1])
return token`);

export function redisMessages({ link, host, base }: OpenedStore): StoredMessages {
  const keyOf = (id: string): [string] => [base + escapePart(id)];
  return {
    async put(message, ttl) {
      await link.run(PUT, keyOf(message.headers.id), [host.codec.encode(message), milliseconds(ttl)]);
    },
    async get(id) {
      const record = await link.call<string | null>('get', keyOf(id));
      return record === null ? undefined : host.codec.decode(record);
    },
    remove: async (id) => Number(await link.call('del', keyOf(id))) === 1,
  };
}

export function redisMetadata({ link, base }: OpenedStore): Metadata {
  const keyOf = (key: string): [string] => [base + escapePart(key)];
  return {
    get: async (key) => (await link.call<string | null>('get', keyOf(key))) ?? undefined,
    put: async (key, value, ttl) => void (await link.run(PUT, keyOf(key), [value, milliseconds(ttl)])),
    putIfAbsent: async (key, value, ttl) =>
      (await link.run<string | null>(PUT_IF_ABSENT, keyOf(key), [value, milliseconds(ttl)])) ?? undefined,
    replace: (key, expected, value, ttl) => link.ask(REPLACE, keyOf(key), [value, milliseconds(ttl), expected]),
    remove: async (key, expected) =>
      expected === undefined
        ? Number(await link.call('del', keyOf(key))) === 1
        : link.ask(REMOVE_IF_EQUAL, keyOf(key), [expected]),
  };
}

export function redisLocks({ link, base, leaseTime }: OpenedStore): Locks {
  const keyOf = (key: string): string => `${base}lock:${escapePart(key)}`;
  return {
    leaseTime,
    async tryAcquire(key) {
      const token = await link.run<string | null>(ACQUIRE, [keyOf(key), `${base}token`], [leaseTime]);
      return token === null ? undefined : Number(token);
    },
    renew: (key, token) => link.ask(REPLACE, [keyOf(key)], [token, leaseTime, token]),
    release: (key, token) => link.ask(REMOVE_IF_EQUAL, [keyOf(key)], [token]),
  };
}
