// @needs kafka kcat
import { expect } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import { until } from '../../../test-support/index.js';
import { quick, scenario } from './support/scenario.js';

scenario('split and aggregate work across a channel, which also carries the way back to the requester', async (t) => {
  const topic = await t.topic(4);
  const flow = IntegrationFlow.of<number[]>()
    .split()
    .transform((n) => new Date(n))
    .channel(Kafka.channel(t.kafka, topic).configureListenerContainer(quick))
    .transform((date) => date.getTime() * 2)
    .aggregate()
    .get();
  const context = await t.start(flow);
  expect(await context.sendAndReceive(flow, [1, 2, 3, 4, 5])).toEqual([2, 4, 6, 8, 10]);
  expect(new Set((await t.read(topic)).map(({ partition }) => partition)).size).toBe(1);
});

scenario('a publish-subscribe channel reaches every subscriber in every context', async (t) => {
  const news = Kafka.publishSubscribeChannel<string>(t.kafka, await t.topic()).configureListenerContainer(quick);
  const seen: string[] = [];
  const reader = (name: string) =>
    IntegrationFlow.from(news)
      .handle((text, { id }) => void seen.push(`${name} ${text} ${id}`))
      .get();
  const [context] = await Promise.all([t.start(reader('a'), reader('b')), t.start(reader('c'))]);
  await context.send(news, 'extra', { id: 'one' });
  await until(() => expect(seen.toSorted()).toEqual(['a extra one:1', 'b extra one:2', 'c extra one:1']));
});

scenario('a pollable channel keeps messages until they are received, and sets a foreign record aside', async (t) => {
  const [topic, dead] = [await t.topic(), await t.topic()];
  const jobs = Kafka.pollableChannel<string | null>(t.kafka, topic)
    .groupId(t.group)
    .configureListenerContainer((c) => quick(c).deadLetterTopic(dead));
  await t.publish(topic, ['foreign']);
  const context = await t.start(IntegrationFlow.of<string | null>().channel(jobs).get());
  for (const payload of ['a', null]) await context.send(jobs, payload, { headers: { kafka_partitionId: 9 } });
  expect(await context.receive(jobs, { timeout: 40_000 })).toMatchObject({
    payload: 'a',
    headers: { kafka_partitionId: 9 },
  });
  expect(await context.receive(jobs, { timeout: 40_000 })).toMatchObject({ payload: null });
  await t.untilCommitted(topic, 3);
  expect(await t.values(dead)).toEqual(['foreign']);
});
