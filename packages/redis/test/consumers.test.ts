// @needs redis-server
// What the stream and list adapters share: leases, takeover, order and dead letters.
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { Redis, type RedisConnection } from '@sluice/redis';
import { afterTest, latch, newContext, started, until } from '../../../test-support/index.js';
import { proxyTo } from './support/proxy.js';
import { collecting, eventsOf, outlast, ownRedis, range, sender, sharedRedis, uniqueKey } from './support/redis.js';

const shared = sharedRedis();

const KINDS = {
  list: {
    inbound: (redis: RedisConnection, key: string) => Redis.queueInboundChannelAdapter(redis, key),
    outbound: (key: string) => Redis.queueOutboundChannelAdapter(shared.redis, key),
    unacknowledged: (key: string) => shared.client.hlen(`sluice:v1:list:{${key}}:${key}:processing`),
    deadLetters: async (key: string) => (await shared.client.lrange(key, 0, -1)).reverse(),
  },
  stream: {
    inbound: (redis: RedisConnection, key: string) => Redis.streamInboundChannelAdapter(redis, key).group('readers'),
    outbound: (key: string) => Redis.streamOutboundChannelAdapter(shared.redis, key),
    unacknowledged: async (key: string) => (await shared.client.xpending(key, 'readers'))[0],
    deadLetters: async (key: string) => (await shared.client.xrange(key, '-', '+')).map(([, fields]) => fields[1]),
  },
};

describe.each(['list', 'stream'] as const)('a %s consumer', (kind) => {
  const { inbound, outbound, unacknowledged, deadLetters } = KINDS[kind];
  const fill = (key: string, payloads: unknown[]) =>
    newContext()
      .register(IntegrationFlow.from(payloads).handle(outbound(key)).get())
      .run();
  const drained = (key: string) => until(async () => (await unacknowledged(key)) === 0);

  test('gets thousands of messages in the order in which they were written', async () => {
    const key = uniqueKey();
    await fill(key, range(3000));
    const { flow, payloads } = collecting(inbound(shared.redis, key).json<number>());

    await started(flow);

    await until(() => payloads.length >= 3000);
    await drained(key);
    expect(payloads).toEqual(range(3000));
  });

  test('keeps a message for as long as its work takes, beyond its lease', async () => {
    const key = uniqueKey();
    const source = inbound(shared.redis, key).leaseTime(1500);
    const consumers = range(2).map(() => collecting(source, () => outlast(shared.client, 2500)));
    await Promise.all(consumers.map(({ flow }) => started(flow)));

    await fill(key, ['slow']);
    await until(() => consumers.some(({ payloads }) => payloads.length > 0));
    await drained(key);

    expect(consumers.flatMap(({ payloads }) => payloads)).toEqual(['slow']);
  });

  test("takes over a frozen consumer's message under the same id, and the frozen one cannot dead-letter it", async () => {
    const key = uniqueKey();
    const proxy = await proxyTo(shared.server);
    const first = latch();
    const source = (redis: RedisConnection) =>
      inbound(redis, key)
        .leaseTime(300)
        .retry((r) => r.maxAttempts(1));
    const frozen = collecting(source(Redis.connection(proxy.url)), async () => {
      if (frozen.payloads.length === 1) proxy.freeze();
      await first.promise;
      throw new Error('Too late.');
    });
    const frozenContext = await started(frozen.flow);
    const failures = eventsOf(frozenContext, 'failure');
    await fill(key, ['job']);
    await until(() => frozen.payloads.length > 0);

    const heir = collecting(source(shared.redis).leaseTime(1000));
    await started(heir.flow);
    await until(() => heir.payloads.length > 0);
    await drained(key);
    proxy.thaw();
    first.open();

    await until(() => failures.some(({ error }) => error.message.includes('lease has passed to another consumer')));
    expect(heir.headers[0]).toMatchObject({ id: frozen.headers[0]!.id, deliveryAttempt: 2 });
    expect(await deadLetters(`${key}:dead`)).toEqual([]);
  });

  test('leaves the backlog to others while it is slow', async () => {
    const key = uniqueKey();
    await fill(key, range(100));
    const stuck = latch();
    const slow = collecting(inbound(shared.redis, key).concurrency(2), () => stuck.promise);
    const quick = collecting(inbound(shared.redis, key));

    await started(slow.flow);
    afterTest(stuck.open);
    await until(() => slow.payloads.length === 2);
    await started(quick.flow);

    await until(() => expect(quick.payloads).toHaveLength(98));
  });

  test('dead-letters what it cannot decode at once, unchanged, and goes on', async () => {
    const key = uniqueKey();
    await fill(key, ['{"n":1}', '{broken', '{"n":2}']);
    const { flow, payloads } = collecting(inbound(shared.redis, key).deadLetterKey(`${key}-bad`).json());

    await started(flow);

    await until(async () => expect(await deadLetters(`${key}-bad`)).toEqual(['{broken']));
    await until(() => expect(payloads).toEqual([{ n: 1 }, { n: 2 }]));
    await drained(key);
  });

  test('keeps a message whose dead letter cannot be written, and dead-letters it once it can', async () => {
    const key = uniqueKey();
    await shared.client.set(`${key}:dead`, 'in the way');
    const context = await started(collecting(inbound(shared.redis, key).leaseTime(200).json()).flow);
    const failures = eventsOf(context, 'failure');

    await fill(key, ['{broken']);
    await until(() => failures.some(({ error }) => error.message.includes('could not dead-letter')));
    expect(await unacknowledged(key)).toBe(1);
    await shared.client.del(`${key}:dead`);

    await until(async () => expect(await deadLetters(`${key}:dead`)).toContain('{broken'));
    await drained(key);
  });

  test('carries bytes as they are', async () => {
    const key = uniqueKey();
    const bytes = Buffer.from([0, 255, 254, 10]);
    const { flow, payloads } = collecting(inbound(shared.redis, key).bytes());
    await started(flow);

    await fill(key, [bytes, '']);

    await until(() => expect(payloads).toEqual([bytes, Buffer.alloc(0)]));
  });

  test('carries a whole message, without the reserved headers that it was not told to trust', async () => {
    const key = uniqueKey();
    const { flow, payloads, headers } = collecting(inbound(shared.redis, key).trustedHeaders('file_*').expectMessage());
    await started(flow);
    const send = await sender(outbound(key).extractPayload(false));

    await send(
      { at: new Date(5) },
      { tenant: 'a', file_name: 'f', redis_command: 'DEL', errorChannel: 'nullChannel' },
      'id-1',
    );

    await until(() => expect(payloads).toEqual([{ at: new Date(5) }]));
    expect(headers[0]).toMatchObject({ id: 'id-1', tenant: 'a', file_name: 'f' });
    expect(Object.keys(headers[0]!)).not.toContain('redis_command');
    expect(Object.keys(headers[0]!)).not.toContain('errorChannel');
  });

  test('gets no reply or error channel from a record, however much it trusts', async () => {
    const key = uniqueKey();
    const source = inbound(shared.redis, key).trustedHeaders('*').expectMessage();
    const { flow, headers } = collecting(
      source.retry((r) => r.maxAttempts(1)),
      () => Promise.reject(new Error('No')),
    );
    await started(flow);

    await fill(key, [
      { v: 1, headers: { id: 'a', replyChannel: 'nullChannel', errorChannel: 'nullChannel' }, payload: 1 },
    ]);

    await until(async () => expect(await deadLetters(`${key}:dead`)).toHaveLength(1));
    expect(Object.keys(headers[0]!).filter((name) => name.endsWith('Channel'))).toEqual([]);
  });

  test('gives up a message that was held by a flow that is undeployed', async () => {
    const key = uniqueKey();
    const parts = MessageChannels.direct<string>('parts');
    const seen: string[] = [];
    const source = inbound(shared.redis, key).leaseTime(300);
    const context = await started();
    const pairing = IntegrationFlow.from(parts)
      .transform((text) => (seen.push(text), text))
      .aggregate((a) => a.correlationStrategy(() => 'all').releaseSize(2))
      .nullChannel();
    const holder = await context.deploy(pairing.get());
    await context.deploy(IntegrationFlow.from(source).channel(parts).get());
    await fill(key, ['half']);
    await until(() => seen.length > 0);

    await holder.undeploy();
    await context.deploy(IntegrationFlow.from(parts).nullChannel().get());

    await until(async () => (await unacknowledged(key)) === 0);
  });

  test('drains a server that is out of memory', async () => {
    const { client, redis } = await ownRedis();
    await client.lpush('list', 'a', 'b');
    for (const text of 'ab') await client.xadd('stream', '*', 'payload', text);
    await client.xgroup('CREATE', 'stream', 'readers', '0');
    await client.config('SET', 'maxmemory', '1');
    const { flow, payloads } = collecting(inbound(redis, kind));

    await started(flow);

    await until(() => expect(payloads).toEqual(['a', 'b']));
  });

  test('is paused and resumed by a control bus', async () => {
    const key = uniqueKey();
    const { flow, payloads } = collecting(inbound(shared.redis, key).id('source'));
    const control = IntegrationFlow.of<'source.stop' | 'source.start'>().controlBus().get();
    const context = await started(flow, control);

    await context.sendAndReceive(control, 'source.stop');
    await fill(key, ['waited']);
    expect(payloads).toEqual([]);
    await context.sendAndReceive(control, 'source.start');

    await until(() => expect(payloads).toEqual(['waited']));
  });

  test('fails the start if its key holds something else', async () => {
    const key = uniqueKey();
    await shared.client.set(key, 'text');

    await expect(started(collecting(inbound(shared.redis, key)).flow)).rejects.toThrow(
      new RegExp(`cannot read ${key}: WRONGTYPE`),
    );
  });
});
