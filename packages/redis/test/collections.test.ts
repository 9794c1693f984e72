// @needs redis-server
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, Pollers, type HeaderValues } from '@sluice/core';
import { Redis, type RedisCollectionType, type RedisStoreOutboundSpec } from '@sluice/redis';
import { latch, started, until } from '../../../test-support/index.js';
import { collecting, eventsOf, range, sender, sharedRedis, uniqueKey } from './support/redis.js';

const shared = sharedRedis();

async function contentOf(type: RedisCollectionType, key: string): Promise<unknown> {
  const { client } = shared;
  if (type === 'LIST') return client.lrange(key, 0, -1);
  if (type === 'SET') return (await client.smembers(key)).sort();
  return type === 'ZSET' ? (await client.zrange(key, 0, '-1', 'WITHSCORES')).join(' ') : client.hgetall(key);
}

describe('the store outbound adapter', () => {
  type Configure = (spec: RedisStoreOutboundSpec) => RedisStoreOutboundSpec;
  const whole: Configure = (spec) => spec.extractPayloadElements(false);
  const scores = new Map([
    ['a', 2],
    ['b', 1.5],
  ]);
  // Each payload is sent twice.
  const RULES: [string, RedisCollectionType, unknown, unknown, (HeaderValues | Configure)?][] = [
    ['appends one value', 'LIST', { n: 1 }, ['{"n":1}', '{"n":1}']],
    ["appends an array's elements", 'LIST', ['a', 2], ['a', '2', 'a', '2']],
    ['appends an array whole', 'LIST', ['a'], ['["a"]', '["a"]'], whole],
    ['writes nothing for an empty array', 'LIST', [], []],
    ["adds a set's elements", 'SET', new Set(['b', 'a']), ['a', 'b']],
    ['adds an array whole', 'SET', [1], ['[1]'], whole],
    ['scores 1 by default', 'ZSET', 'a', 'a 1'],
    ['scores each element by the header', 'ZSET', ['a', 'b'], 'a 4 b 4', { redis_zsetScore: 4 }],
    ['scores by a function', 'ZSET', 'abc', 'abc 3', (spec) => spec.zsetScore(async (text) => String(text).length)],
    ['takes the scores of a map', 'ZSET', scores, 'b 1.5 a 2'],
    ['takes the scores of an object', 'ZSET', { a: 3 }, 'a 3'],
    ['keeps an object whole when it is given a score', 'ZSET', { a: 3 }, '{"a":3} 7', { redis_zsetScore: 7 }],
    ['keeps an object whole when told to', 'ZSET', { a: 3 }, '{"a":3} 1', whole],
    ['increments by the header', 'ZSET', scores, 'b 3 a 4', { redis_zsetIncrementScore: true }],
    ['increments when told to', 'ZSET', 'a', 'a 10', (spec) => spec.zsetScore(5).zsetIncrementScore()],
    ["puts a map's entries", 'MAP', scores, { a: '2', b: '1.5' }],
    ["puts an object's entries", 'MAP', { a: [1], b: undefined }, { a: '[1]' }],
    ['puts one value under the header', 'MAP', { a: 1 }, { field: '{"a":1}' }, { redis_mapKey: 'field' }],
    ['puts one value under mapKey', 'MAP', 'x', { xx: 'x' }, (spec) => spec.mapKey(async (text) => `${text}${text}`)],
    ['puts strings', 'PROPERTIES', { a: 'b' }, { a: 'b' }],
  ];

  test.each(RULES.map(([title, type, payload, expected, how]) => ({ title, type, payload, expected, how })))(
    '$type $title',
    async ({ type, payload, expected, how }) => {
      const key = uniqueKey();
      const spec = Redis.storeOutboundChannelAdapter(shared.redis).collectionType(type);
      const send = await sender(typeof how === 'function' ? how(spec) : spec);

      for (let sent = 0; sent < 2; sent++) await send(payload, { redis_key: key, ...(typeof how === 'object' && how) });

      expect(await contentOf(type, key)).toEqual(expected);
    },
  );

  test.each<[RedisCollectionType, unknown, HeaderValues, string]>([
    ['LIST', 'a', { redis_key: undefined }, 'key() or the redis_key header'],
    ['MAP', 'a', {}, 'mapKey() or the redis_mapKey header'],
    ['MAP', new Map([[{}, 1]]), {}, 'A map key must be a string or a number'],
    ['PROPERTIES', { a: 'fine', b: 1 }, {}, 'must be a string, but one is a number'],
    ['ZSET', { a: 1, b: NaN }, {}, 'A score must be a number, but one is NaN'],
    ['ZSET', 'a', { redis_zsetScore: '1' as never }, 'A score must be a number, but one is a string'],
  ])('%s refuses %p with %p, and writes nothing', async (type, payload, headers, reason) => {
    const key = uniqueKey();
    const send = await sender(Redis.storeOutboundChannelAdapter(shared.redis).collectionType(type));

    await expect(send(payload, { redis_key: key, ...headers })).rejects.toThrow(reason);

    expect(await shared.client.exists(key)).toBe(0);
  });
});

describe('the store inbound adapter', () => {
  const polling = (key: string | (() => string)) =>
    Redis.storeInboundChannelAdapter(shared.redis, key).poller(Pollers.fixedDelay(5));

  test.each<[RedisCollectionType, unknown, unknown, unknown, unknown]>([
    ['LIST', ['a', 'b', 'a'], ['a'], ['a', 'b', 'a'], ['a']],
    ['SET', ['1', '2'], ['3'], ['1', '2'], ['3']],
    [
      'ZSET',
      { a: Infinity, b: 1 },
      { b: 5 },
      [
        { value: 'b', score: 1 },
        { value: 'a', score: Infinity },
      ],
      [{ value: 'b', score: 5 }],
    ],
    ['MAP', { a: '1', b: '2' }, { b: 'changed' }, { a: '1', b: '2' }, { b: 'changed' }],
    ['PROPERTIES', { a: '1' }, { c: '3' }, { a: '1' }, { c: '3' }],
  ])('reads a %s, and removes after commit only what it read', async (type, before, meanwhile, first, second) => {
    const key = uniqueKey();
    const write = await sender(Redis.storeOutboundChannelAdapter(shared.redis, key).collectionType(type));
    await write(before);
    const busy = latch();
    const { flow, payloads, headers } = collecting(polling(key).collectionType(type).remove(), () => busy.promise);
    await started(flow);

    await until(() => payloads.length > 0);
    await write(meanwhile);
    busy.open();

    await until(async () => (await shared.client.exists(key)) === 0);
    expect(payloads).toEqual([first, second]);
    expect(headers[0]!.redis_key).toBe(key);
  });

  test('writes, reads and removes a collection of 200,000', async () => {
    const key = uniqueKey();
    await (
      await sender(Redis.storeOutboundChannelAdapter(shared.redis, key))
    )(range(200_000));
    const { flow, payloads } = collecting(polling(key).json<number>().remove());

    await started(flow);

    await until(async () => (await shared.client.exists(key)) === 0);
    expect(payloads.map((numbers) => [numbers.length, numbers.at(-1)])).toEqual([[200_000, 199_999]]);
  });

  test('removes nothing when the flow fails', async () => {
    const key = uniqueKey();
    await shared.client.rpush(key, 'a');
    const source = polling(key)
      .remove()
      .retry((r) => r.maxAttempts(1));
    const failures = eventsOf(await started(collecting(source, () => Promise.reject(new Error('No'))).flow), 'failure');

    await until(() => failures.length >= 2);

    expect(await contentOf('LIST', key)).toEqual(['a']);
  });

  test('gives commit listeners the collection to clean up', async () => {
    const key = uniqueKey();
    await shared.client.zadd(key, 17, 'a', 18, 'b', 19, 'c');
    const source = polling(() => key)
      .collectionType('ZSET')
      .afterCommit(async (_payload, _headers, collection) => {
        await collection.removeByScore(18, 18);
        await collection.rename(`${key}-done`);
      });
    const { flow, payloads } = collecting(source);

    await started(flow);

    await until(async () => expect(await contentOf('ZSET', `${key}-done`)).toBe('a 17 c 19'));
    expect(payloads).toHaveLength(1);
  });
});

describe('the outbound gateway', () => {
  async function caller<P>(spec: ReturnType<typeof Redis.outboundGateway<P>>) {
    const flow = IntegrationFlow.of<P>().handle(spec).get();
    const context = await started(flow);
    return (payload: P, command?: string) =>
      context.sendAndReceive(flow, payload, { headers: { redis_command: command } });
  }

  test('takes the command from a header and the arguments from the payload', async () => {
    const key = uniqueKey();
    const call = await caller(Redis.outboundGateway(shared.redis));

    expect(await call(key, 'INCR')).toBe(1);
    expect(await call([key, 10n], 'incrby')).toBe(11);
    expect(await call([key, 'missing'], 'MGET')).toEqual(['11', null]);
    expect(await call('missing', 'GET')).toBeNull();
    expect(await call('maxmemory', 'CONFIG GET')).toEqual(['maxmemory', '0']);
    await expect(call(key)).rejects.toThrow('command() or the redis_command header');
  });

  test('computes arguments, leaves out the empty ones, and keeps text as text', async () => {
    type Entry = { key: string; value: unknown; only?: 'NX' };
    const key = `${uniqueKey()} x\r\nDEL y`;
    const set = await caller(
      Redis.outboundGateway<Entry>(shared.redis, 'SET').arguments(
        (e) => e.key,
        async (e) => e.value,
        (e) => e.only,
      ),
    );
    const get = await caller(
      Redis.outboundGateway(shared.redis, 'GET')
        .argumentsStrategy(() => [key])
        .bytes(),
    );

    expect(await set({ key, value: { n: 1 } })).toBe('OK');
    expect(await set({ key, value: 2, only: 'NX' })).toBeNull();
    expect(await get(null)).toEqual(Buffer.from('{"n":1}'));
  });

  test('runs a blocking command apart, and refuses one that would change the shared connection', async () => {
    const key = uniqueKey();
    const call = await caller(Redis.outboundGateway(shared.redis));

    const popped = call([key, 0], 'BLPOP');
    await until(async () => (await shared.client.info('clients')).includes('blocked_clients:1'));
    await call([key, 'a'], 'RPUSH');

    expect(await popped).toEqual([key, 'a']);
    await expect(call('topic', 'SUBSCRIBE')).rejects.toThrow('would change a shared connection');
    await expect(call(['REPLY', 'OFF'], 'CLIENT')).rejects.toThrow('would change a shared connection');
  });
});
