// @needs kafka kafka-mock kcat
import { expect } from '@jest/globals';
import { IntegrationFlow, Pollers } from '@sluice/core';
import { Kafka, type KafkaRebalanceEvent } from '@sluice/kafka';
import { latch, until } from '../../../test-support/index.js';
import { API, ERROR } from './support/mock-cluster.js';
import { mockScenario, numbers, quick, scenario } from './support/scenario.js';

const spread = (count: number, partitions: number) =>
  numbers(count).map((value) => ({ value, partition: Number(value) % partitions }));

scenario('a second member takes its share, and neither repeats what the first had done', async (t) => {
  const topic = await t.topic(2);
  const [first, second, events] = [[] as string[], [] as string[], [] as [string, number][]];
  const member = (id: string, seen: string[]) =>
    IntegrationFlow.from(t.source(topic).id(id))
      .handle((value) => void seen.push(value))
      .get();
  const context = t.context(member('first', first));
  for (const name of ['kafkaPartitionsAssigned', 'kafkaPartitionsRevoked'] as const)
    context.events.on(name, ({ partitions }: KafkaRebalanceEvent) => events.push([name, partitions.length]));
  await context.start();
  await t.publish(topic, spread(10, 2));
  await t.untilCommitted(topic, 5, 5);
  await t.start(member('second', second));
  await until(() => t.kafka.listener('first').assignment.length === 1);
  await t.publish(topic, spread(10, 2));
  await t.untilCommitted(topic, 10, 10);
  expect([first.length, second.length]).toEqual([15, 5]);
  expect(events.slice(0, 2)).toEqual([
    ['kafkaPartitionsAssigned', 2],
    ['kafkaPartitionsRevoked', 2],
  ]);
  expect(events.at(-1)).toEqual(['kafkaPartitionsAssigned', 1]);
});

scenario('members of one group that read different topics each get all of their own', async (t) => {
  const topics = [await t.topic(3), await t.topic(3)];
  await Promise.all(topics.map((topic) => t.start(IntegrationFlow.from(t.source(topic)).nullChannel().get())));
  for (const topic of topics) await t.publish(topic, spread(3, 3));
  for (const topic of topics) await t.untilCommitted(topic, 1, 1, 1);
});

mockScenario('outlives an outage and a fatal error, and repeats no record that it still holds', async (t) => {
  const topic = await t.topic();
  const [seen, ups] = [[] as string[], [] as boolean[]];
  const context = await t.start(
    IntegrationFlow.from(t.source(topic))
      .filter((value) => seen.push(value) > 0)
      .aggregate((a) => a.correlationStrategy(() => 'all').releaseSize(3))
      .nullChannel()
      .get(),
  );
  context.events.on('connection', ({ up }) => ups.push(up));
  await t.publish(topic, ['a']);
  await until(() => seen.length === 1);
  await t.mock.setUp(false);
  await until(() => ups.includes(false));
  await t.mock.setUp(true);
  await t.publish(topic, ['b']);
  await until(() => seen.length === 2);
  await t.mock.failNext(API.fetch, ERROR.topicNotAllowed);
  await until(() => t.failures.some(({ error }) => /Not authorized/.test(error.message)));
  await t.publish(topic, ['c']);
  await t.untilCommitted(topic, 3);
  expect(seen).toEqual(['a', 'b', 'c']);
  expect(ups.at(-1)).toBe(true);
});

scenario('a pattern that matches nothing at first finds new topics, and leaves out their dead letters', async (t) => {
  const topic = `topic-${t.group}`;
  const seen: string[] = [];
  await t.start(
    IntegrationFlow.from(t.source(new RegExp(`^${topic}`, 'g')).metadataMaxAge(500))
      .handle((value) => void seen.push(value))
      .get(),
  );
  for (const [suffix, value] of [
    ['', 'first'],
    ['-dlt', 'dead'],
    ['-more', 'second'],
  ] as const)
    await t.publish(await t.topic(1, `${topic}${suffix}`), [value]);
  await until(() => expect(seen.toSorted()).toEqual(['first', 'second']));
});

scenario('concurrency is how many partitions run at once, each in order', async (t) => {
  const topic = await t.topic(4);
  await t.publish(topic, spread(40, 4));
  const [gate, seen] = [latch(), [] as number[]];
  let [running, most] = [0, 0];
  await t.start(
    IntegrationFlow.from(t.source(topic).json<number>().concurrency(3))
      .handle(async (n) => {
        most = Math.max(most, ++running);
        if (running === 3) gate.open();
        await gate.promise;
        seen.push(n);
        running--;
      })
      .get(),
  );
  await t.untilCommitted(topic, 10, 10, 10, 10);
  expect(most).toBe(3);
  for (const partition of [0, 1, 2, 3])
    expect(seen.filter((n) => n % 4 === partition)).toEqual(numbers(10).map((n) => Number(n) * 4 + partition));
});

scenario('pauses and resumes all partitions, or some', async (t) => {
  const topic = await t.topic(2);
  await t.start(IntegrationFlow.from(t.source(topic).id('source')).nullChannel().get());
  const listener = t.kafka.listener('source');
  listener.pause();
  for (let round = 0; round < 3; round++) await t.publish(topic, spread(2, 2));
  listener.resume([{ topic, partition: 1 }]);
  await t.untilCommitted(topic, 0, 3);
  listener.resume();
  await t.untilCommitted(topic, 3, 3);
  expect(() => listener.pause([0] as never)).toThrow('Expected a list of partitions');
  expect(() => t.kafka.listener('other')).toThrow("Those that are: 'source'");
});

scenario('leaves its group when a control bus stops it, and carries on when started', async (t) => {
  const topic = await t.topic();
  const seen: string[] = [];
  const bus = IntegrationFlow.of<string>().controlBus().get();
  const context = await t.start(
    bus,
    IntegrationFlow.from(t.source(topic).id('source'))
      .handle((value) => void seen.push(value))
      .get(),
  );
  await t.publish(topic, ['a']);
  await until(() => seen.length === 1);
  await context.sendAndReceive(bus, 'source.stop');
  await until(() => t.kafka.listener('source').assignment.length === 0);
  await t.publish(topic, ['b']);
  await context.sendAndReceive(bus, 'source.start');
  await t.untilCommitted(topic, 2);
  expect(seen).toEqual(['a', 'b']);
});

scenario('a polled source says how many records remain', async (t) => {
  const topic = await t.topic();
  await t.publish(topic, ['a', 'b', 'c']);
  const seen: unknown[] = [];
  const source = quick(Kafka.inboundChannelAdapter(t.kafka, topic).groupId(t.group).fromBeginning());
  await t.start(
    IntegrationFlow.from(source, (e) => e.poller(Pollers.fixedDelay(10)))
      .handle((value, headers) => void seen.push([value, headers.kafka_remainingRecords]))
      .get(),
  );
  await t.untilCommitted(topic, 3);
  expect(seen).toEqual([
    ['a', 2],
    ['b', 1],
    ['c', 0],
  ]);
});
