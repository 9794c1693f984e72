// @needs redis-server
import { randomUUID } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, type MessagingError } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { latch, newContext, started, until } from '../../../test-support/index.js';
import { collecting, eventsOf, keysLike, range, sender, sharedRedis, uniqueKey } from './support/redis.js';

const shared = sharedRedis();

describe('the queue adapters', () => {
  test.each([
    { leftPush: true, rightPop: true, order: 'abc' },
    { leftPush: false, rightPop: false, order: 'abc' },
    { leftPush: true, rightPop: false, order: 'cba' },
    { leftPush: false, rightPop: true, order: 'cba' },
  ])(
    'give $order with leftPush($leftPush) and rightPop($rightPop), and leave no key',
    async ({ leftPush, rightPop, order }) => {
      const key = uniqueKey();
      const send = await sender(Redis.queueOutboundChannelAdapter(shared.redis, key).leftPush(leftPush));
      for (const letter of 'abc') await send(letter);
      const { flow, payloads } = collecting(Redis.queueInboundChannelAdapter(shared.redis, key).rightPop(rightPop));

      await started(flow);

      await until(() => expect(payloads.join('')).toBe(order));
      await until(async () => expect(await keysLike(shared.client, key)).toEqual([]));
    },
  );

  test('choose the list and the format for each message, and refuse a message with no list', async () => {
    const key = uniqueKey();
    const outbound = Redis.queueOutboundChannelAdapter<number>(shared.redis, (_, headers) => headers.list as string);
    const send = await sender(outbound.serializer((number, { radix }) => number.toString(radix as number)));

    await send(5, { list: key, radix: 2 });

    expect(await shared.server.cli('rpop', key)).toBe('101');
    await expect(send(5)).rejects.toThrow('The queue must be a non-empty string, but is undefined');
  });

  test('keep the order when a list is named by an async function, and go on after one that fails', async () => {
    const key = uniqueKey();
    const lastAsked = latch();
    const listOf = async (letter: string): Promise<string> => {
      if (letter === 'a') await lastAsked.promise;
      if (letter === 'b') throw new Error('No list');
      if (letter === 'c') lastAsked.open();
      return key;
    };
    const outbound = Redis.queueOutboundChannelAdapter(shared.redis, listOf).errorChannel('nullChannel');

    await newContext()
      .register(IntegrationFlow.from(['a', 'b', 'c']).handle(outbound).get())
      .run();

    expect(await shared.client.lrange(key, 0, -1)).toEqual(['c', 'a']);
  });
});

describe('the queue gateways', () => {
  const shouting = (key: string) =>
    IntegrationFlow.from(Redis.queueInboundGateway(shared.redis, key))
      .transform((text) => text.toUpperCase())
      .get();
  const calling = (key: string, timeout = 30_000) =>
    IntegrationFlow.of<string>().handle(Redis.queueOutboundGateway(shared.redis, key).replyTimeout(timeout)).get();

  test('give each of many callers its own reply, and a slow request holds up no other', async () => {
    const key = uniqueKey();
    const slow = latch();
    const server = IntegrationFlow.from(Redis.queueInboundGateway(shared.redis, key).concurrency(5).json<number>())
      .handle(async (number) => (number === 0 && (await slow.promise), { double: number * 2 }))
      .get();
    const caller = IntegrationFlow.of<number>()
      .handle(Redis.queueOutboundGateway(shared.redis, key).json<{ double: number }>())
      .transform((reply) => reply.double)
      .get();
    const context = await started(server, caller);

    const replies = range(300).map((number) => context.sendAndReceive(caller, number));
    await Promise.all(replies.slice(1));
    slow.open();

    expect(await Promise.all(replies)).toEqual(range(300).map((number) => number * 2));
    await until(async () => expect(await shared.client.keys('????????-????-????-????-????????????*')).toEqual([]));
  });

  test('answer a requester that pushes the id before the body, as Spring does', async () => {
    const [key, id] = [uniqueKey(), randomUUID()];
    const gateway = Redis.queueInboundGateway(shared.redis, key).receiveTimeout(50_000);
    await started(
      IntegrationFlow.from(gateway)
        .transform((text) => text.toUpperCase())
        .get(),
    );

    await shared.client.lpush(key, id);
    await until(async () => (await shared.client.llen(key)) === 0);
    await shared.client.lpush(id, 'hello');

    await until(async () => (await shared.client.exists(id)) === 0);
    expect(await shared.client.pttl(`${id}.reply`)).toBeGreaterThan(0);
    expect(await shared.client.rpop(`${id}.reply`)).toBe('HELLO');
  });

  test('are answered by a responder that follows Spring', async () => {
    const key = uniqueKey();
    const caller = calling(key);
    const reply = (await started(caller)).sendAndReceive(caller, 'ping');

    const id = (await shared.server.cli('brpop', key, 30)).split('\n')[1]!;
    expect(await shared.client.pttl(id)).toBeGreaterThan(0);
    expect(await shared.client.rpop(id)).toBe('ping');
    await shared.client.lpush(`${id}.reply`, 'pong');

    expect(await reply).toBe('pong');
  });

  test('fail a request that nobody answers, and withdraw it', async () => {
    const key = uniqueKey();
    const caller = calling(key, 100);
    const context = await started(caller);

    await expect(context.sendAndReceive(caller, 'ping')).rejects.toMatchObject({ code: 'REPLY_TIMEOUT' });

    await until(async () => expect(await keysLike(shared.client, key)).toEqual([]));
  });

  test('answer a failed request with the result of the error flow', async () => {
    const key = uniqueKey();
    const gateway = Redis.queueInboundGateway(shared.redis, key).errorChannel('apologies').json();
    const apologies = IntegrationFlow.from<MessagingError>('apologies')
      .transform((error) => error.code)
      .get();
    const caller = calling(key);
    const context = await started(IntegrationFlow.from(gateway).bridge().get(), apologies, caller);

    expect(await context.sendAndReceive(caller, '{broken')).toBe('UNDECODABLE');
  });

  test('carry whole messages both ways', async () => {
    const key = uniqueKey();
    const server = IntegrationFlow.from(Redis.queueInboundGateway(shared.redis, key).expectMessage<Date>())
      .transform((date, { tenant }) => new Map([[tenant, date]]))
      .enrichHeaders({ servedBy: 'me' })
      .get();
    const caller = IntegrationFlow.of<Date>()
      .handle(Redis.queueOutboundGateway(shared.redis, key).expectMessage())
      .transform((reply, { servedBy }) => [reply, servedBy])
      .get();
    const context = await started(server, caller);

    const reply = await context.sendAndReceive(caller, new Date(7), { headers: { tenant: 'a' } });

    expect(reply).toEqual([new Map([['a', new Date(7)]]), 'me']);
  });

  test('take no reply or error channel from a reply', async () => {
    const key = uniqueKey();
    const caller = IntegrationFlow.of<string>()
      .handle(Redis.queueOutboundGateway(shared.redis, key).expectMessage())
      .transform((_, { errorChannel, fine }) => [errorChannel, fine])
      .get();
    const reply = (await started(caller)).sendAndReceive(caller, 'ping');

    const id = (await shared.server.cli('brpop', key, 30)).split('\n')[1]!;
    const headers = { id: 'a', replyChannel: 'nullChannel', errorChannel: 'nullChannel', fine: true };
    await shared.client
      .multi()
      .del(id)
      .lpush(`${id}.reply`, JSON.stringify({ v: 1, headers, payload: 1 }))
      .exec();

    expect(await reply).toEqual([undefined, true]);
  });

  test('wait once, and not once for each, for the requests that a dead requester left', async () => {
    const key = uniqueKey();
    await shared.client.lpush(key, ...range(200).map(() => randomUUID()));
    const caller = calling(key);
    const context = await started(shouting(key), caller);

    expect(await context.sendAndReceive(caller, 'alive')).toBe('ALIVE');
  });

  test('stop without waiting for a body, and keep its id', async () => {
    const key = uniqueKey();
    const gateway = Redis.queueInboundGateway(shared.redis, key).receiveTimeout(600_000);
    const context = await started(IntegrationFlow.from(gateway).bridge().get());
    await shared.client.lpush(key, randomUUID());
    await until(async () => (await shared.client.llen(key)) === 0);

    expect(await context.stop({ timeout: 20_000 })).toEqual({ timedOut: false, held: [] });

    expect(await shared.client.hlen(`sluice:v1:list:{${key}}:${key}:processing`)).toBe(1);
  });

  test('dead-letter an item that is no UUID, without touching the key that it names', async () => {
    const [key, other] = [uniqueKey(), uniqueKey()];
    await shared.client.lpush(other, 'precious');
    await started(shouting(key));

    await shared.client.lpush(key, other);

    await until(async () => expect(await shared.client.lrange(`${key}:dead`, 0, -1)).toEqual([other]));
    expect(await shared.client.lrange(other, 0, -1)).toEqual(['precious']);
  });

  test('skip and report a request whose body never comes, and dead-letter the body of one that fails', async () => {
    const [key, failing] = [uniqueKey(), randomUUID()];
    const gateway = Redis.queueInboundGateway(shared.redis, key).receiveTimeout(20).json();
    const failures = eventsOf(await started(IntegrationFlow.from(gateway).bridge().get()), 'failure');

    await shared.client.lpush(failing, '{broken');
    await shared.client.lpush(key, randomUUID(), failing);

    await until(async () => expect(await keysLike(shared.client, key)).toEqual([`${key}:dead`]));
    expect(await shared.client.lrange(`${key}:dead`, 0, -1)).toEqual(['{broken']);
    expect(failures[0]!.error.message).toContain('1 request(s) had expired');
  });
});
