// @needs redis-server
import { expect, test } from '@jest/globals';
import { IntegrationFlow, type MessageHeaders } from '@sluice/core';
import { Redis } from '@sluice/redis';
import { latch, started, until } from '../../../test-support/index.js';
import { collecting, eventsOf, ownRedis, range, sender, sharedRedis } from './support/redis.js';

const shared = sharedRedis();
const subscriberLinks = async () =>
  ((await shared.client.client('LIST', 'TYPE', 'PUBSUB')) as string).split('\n').length - 1;

test('topics and patterns are live when start resolves, all on one connection', async () => {
  const topics = collecting(Redis.inboundChannelAdapter(shared.redis, 'a').topics('orders.new'));
  const patterns = collecting(Redis.inboundChannelAdapter(shared.redis).topicPatterns('orders.*').json());
  await started(topics.flow, patterns.flow);

  expect(await shared.client.publish('orders.new', '1')).toBe(2);
  expect(await shared.client.publish('a', 'é')).toBe(1);

  await until(() => expect([topics.payloads, patterns.payloads]).toEqual([['1', 'é'], [1]]));
  expect(patterns.headers[0]).toMatchObject({ redis_messageSource: 'orders.new', redis_pattern: 'orders.*' });
  expect(await subscriberLinks()).toBe(1);
});

test('subscriptions come and go at run time, and their connection is open only meanwhile', async () => {
  const context = await started(IntegrationFlow.of().handle(Redis.outboundChannelAdapter(shared.redis, 'b')).get());
  await until(async () => (await subscriberLinks()) === 0);
  const [first, second] = [['b', 'c'], ['b']].map((topics) =>
    collecting(Redis.inboundChannelAdapter(shared.redis, ...topics)),
  );
  const deployments = [await context.deploy(first!.flow), await context.deploy(second!.flow)];

  await shared.client.publish('b', 'both');
  await deployments[0]!.undeploy();
  expect(await shared.client.publish('c', 'nobody')).toBe(0);
  await shared.client.publish('b', 'second');
  await deployments[1]!.undeploy();

  expect([first!.payloads, second!.payloads]).toEqual([['both'], ['both', 'second']]);
  await until(async () => (await subscriberLinks()) === 0);
});

test('topics and patterns are live again when the connection is reported as back', async () => {
  const { server, redis } = await ownRedis();
  const { flow, payloads } = collecting(Redis.inboundChannelAdapter(redis, 'news').topicPatterns('n*'));
  const events = eventsOf(await started(flow), 'connection');

  await server.restart();
  await until(() => events.at(-1)?.up === true);

  expect(await server.cli('publish', 'news', 'back')).toBe('2');
  await until(() => expect(payloads).toEqual(['back', 'back']));
});

test('the outbound adapter takes its topic from each message, and needs one', async () => {
  const { flow, payloads } = collecting(Redis.inboundChannelAdapter(shared.redis, 'to-1'));
  await started(flow);
  const send = await sender(Redis.outboundChannelAdapter<{ n: number }>(shared.redis).topic(({ n }) => `to-${n}`));

  await send({ n: 2 });
  await send({ n: 1 });

  await until(() => expect(payloads).toEqual(['{"n":1}']));
  await expect(sender(Redis.outboundChannelAdapter(shared.redis))).rejects.toThrow('needs a topic');
  await expect(started(collecting(Redis.inboundChannelAdapter(shared.redis)).flow)).rejects.toThrow(
    'nothing to subscribe to',
  );
});

test.each([
  ['count', () => Redis.inboundChannelAdapter(shared.redis, 'flood').bufferSize(3)],
  ['bytes', () => Redis.inboundChannelAdapter(shared.redis, 'flood').bufferBytes(3)],
])('what overflows the buffer by %s is dropped and reported, and a stop drains the rest', async (_, source) => {
  const busy = latch();
  const { flow, payloads } = collecting(source().id('slow'), () => busy.promise);
  const context = await started(flow);
  const [overflows, failures] = [eventsOf(context, 'redisOverflow'), eventsOf(context, 'failure')];

  await Promise.all(range(10).map((number) => shared.client.publish('flood', String(number))));
  await until(() => overflows.reduce((sum, { dropped }) => sum + dropped, 0) === 6);
  const stopped = context.stop();
  busy.open();
  await stopped;

  expect(payloads).toEqual(['0', '1', '2', '3']);
  expect(overflows[0]!.source).toBe('slow');
  expect(failures[0]!.error.message).toContain('published message(s) are lost');
});

test('a message that cannot be decoded is reported, and the next still comes', async () => {
  const { flow, payloads } = collecting(Redis.inboundChannelAdapter(shared.redis, 'json').json());
  const failures = eventsOf(await started(flow), 'failure');

  await shared.client.publish('json', '{broken');
  await shared.client.publish('json', '[1]');

  await until(() => expect([payloads, failures]).toMatchObject([[[1]], [{ error: { code: 'UNDECODABLE' } }]]));
});

test('a channel gives each whole message to every subscriber of every context', async () => {
  const heard: [Date, MessageHeaders][] = [];
  const channel = Redis.publishSubscribeChannel<Date>(shared.redis, 'dates').topicName('calendar');
  const subscriber = () =>
    IntegrationFlow.from(channel)
      .handle((date, headers) => void heard.push([date, headers]))
      .get();
  const context = await started(subscriber(), subscriber());
  await started(subscriber());

  await context.send(channel, new Date(3), { id: 'id-1', headers: { file_name: 'a' } });

  await until(() =>
    expect(heard).toMatchObject(Array(3).fill([new Date(3), { id: expect.stringMatching(/^id-1/), file_name: 'a' }])),
  );
  expect(await shared.client.pubsub('CHANNELS', 'calendar')).toEqual(['calendar']);
});
