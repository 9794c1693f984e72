// @needs kafka kafka-mock kcat
import { expect } from '@jest/globals';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { Kafka, KafkaSendError, type KafkaOutboundSpec, type RecordMetadata } from '@sluice/kafka';
import { until } from '../../../test-support/index.js';
import { API, ERROR } from './support/mock-cluster.js';
import { mockScenario, numbers, scenario, type Scenario } from './support/scenario.js';

const writing = <P>(spec: KafkaOutboundSpec<P>) => IntegrationFlow.of<P>().handle(spec).get();
const to = <P = unknown>(t: Scenario, topic: string) => Kafka.outboundChannelAdapter<P>(t.kafka).topic(topic);

scenario('writes text, bytes, JSON and tombstones, steered by headers', async (t) => {
  const topic = await t.topic(3);
  const flow = writing(Kafka.outboundChannelAdapter(t.kafka));
  const context = await t.start(flow);
  const ts = Date.now() - 1000;
  const headers = { kafka_topic: topic, kafka_messageKey: 'k', kafka_partitionId: 2, kafka_timestamp: ts };
  for (const payload of ['é🌊', Buffer.from('raw'), { a: 1 }, null]) await context.send(flow, payload, { headers });
  expect(await t.read(topic)).toMatchObject(
    ['é🌊', 'raw', '{"a":1}', null].map((payload) => ({ payload, key: 'k', partition: 2, ts })),
  );
  await expect(context.send(flow, 'x')).rejects.toThrow('has no topic');
  await expect(context.send(flow, 'x', { headers: { kafka_topic: 'a b' } })).rejects.toThrow('must be a name of');
  await expect(context.send(flow, 'x', { headers: { ...headers, kafka_partitionId: 3 } })).rejects.toThrow(
    'none numbered 3',
  );
});

scenario('says what it cannot write, and takes no undefined for a tombstone', async (t) => {
  const spec = to(t, await t.topic());
  for (const [faulty, text] of [
    [spec.extractPayloadElements(), 'An element is undefined'],
    [spec.messageKey(() => new Map()), 'The key cannot be sent'],
    [spec.headerMapper({ fromHeaders: () => ({ n: 1 as never }), toHeaders: () => ({}) }), "gave a number for 'n'"],
  ] as const) {
    const flow = IntegrationFlow.of<unknown[]>()
      .handle(faulty as KafkaOutboundSpec)
      .get();
    await expect((await t.start(flow)).send(flow, ['a', undefined])).rejects.toThrow(text);
  }
});

scenario("encodes headers as Spring's mapper does", async (t) => {
  const topic = await t.topic();
  const flow = writing(to(t, topic).mappedHeaders('*', '!secret*'));
  const headers = {
    tenant: 'a',
    quoted: '"q"',
    n: 7,
    big: 2n ** 60n,
    on: true,
    list: [1],
    raw: Buffer.from('r'),
    traceparent: '00-x',
  };
  await (
    await t.start(flow)
  ).send(flow, 'x', { headers: { ...headers, secretKey: 's', errorChannel: 'e', kafka_offset: '1' } });
  const { spring_json_header_types: classes, ...written } = (await t.read(topic))[0]!.headers;
  expect(written).toEqual({
    tenant: 'a',
    quoted: '"\\"q\\""',
    n: '7',
    big: '1152921504606846976',
    on: 'true',
    list: '[1]',
    raw: 'r',
    traceparent: '00-x',
  });
  expect(JSON.parse(classes!)).toEqual({
    tenant: 'java.lang.String',
    quoted: 'java.lang.String',
    n: 'java.lang.Integer',
    big: 'java.lang.Long',
    on: 'java.lang.Boolean',
    list: 'java.util.ArrayList',
  });
});

scenario("partitions keys as librdkafka's Java-compatible partitioner does", async (t) => {
  const [ours, theirs] = [await t.topic(7), await t.topic(7)];
  const keys = numbers(60).map((n) => `${'é'.repeat(Number(n) % 5)}key${n}`);
  const flow = writing(to<string>(t, ours).messageKey((key) => key));
  const context = await t.start(flow);
  await Promise.all(keys.map((key) => context.send(flow, key)));
  await t.kcat(['-P', '-t', theirs, '-K:', '-X', 'partitioner=murmur2'], keys.map((key) => `${key}:x\n`).join(''));
  const places = async (topic: string) =>
    Object.fromEntries((await t.read(topic, 60)).map(({ key, partition }) => [key, partition]));
  expect(await places(ours)).toEqual(await places(theirs));
});

scenario('keeps the order of messages whose async functions finish out of order', async (t) => {
  const topic = await t.topic();
  const key = (n: string) => (Number(n) % 7 === 0 ? new Promise((resolve) => setImmediate(resolve, n)) : n);
  const context = await t.start(
    IntegrationFlow.from(numbers(3000)).handle(to<string>(t, topic).messageKey(key).batchSize(100)).get(),
  );
  await context.idle();
  expect(await t.values(topic)).toEqual(numbers(3000));
});

scenario('an oversized record fails alone', async (t) => {
  const topic = await t.topic();
  const flow = writing(to(t, topic).maxRequestSize(1000));
  const context = await t.start(flow);
  const results = await Promise.allSettled(['a', 'x'.repeat(1000), 'b'].map((value) => context.send(flow, value)));
  expect(results).toMatchObject([
    { status: 'fulfilled' },
    { reason: { message: expect.stringContaining('maxRequestSize of 1000') } },
    { status: 'fulfilled' },
  ]);
  expect(await t.values(topic)).toEqual(['a', 'b']);
});

mockScenario('a record that the broker refuses fails alone, and reaches the failure channel', async (t) => {
  const topic = await t.topic();
  const failed: KafkaSendError[] = [];
  // The whole batch, its first half, and its first record.
  for (let count = 0; count < 3; count++) await t.mock.failNext(API.produce, ERROR.tooLarge);
  const context = await t.start(
    IntegrationFlow.from(numbers(4))
      .handle(to(t, topic).linger(60_000).batchSize(4).sendFailureChannel('failures'))
      .get(),
    IntegrationFlow.from(MessageChannels.direct<KafkaSendError>('failures'))
      .handle((error) => void failed.push(error))
      .get(),
  );
  await context.idle();
  expect(await t.values(topic)).toEqual(['1', '2', '3']);
  expect(failed).toEqual([expect.any(KafkaSendError)]);
  expect([failed[0]!.record.value, failed[0]!.failedMessage!.payload]).toEqual(['0', '0']);
});

scenario('tells the success and futures channels where a record went', async (t) => {
  const topic = await t.topic();
  const successes = MessageChannels.queue<RecordMetadata>('successes');
  const futures = MessageChannels.queue<Promise<RecordMetadata>>('futures');
  const flow = writing(
    to(t, topic)
      .serializer((value) => `<${value}>`)
      .sendSuccessChannel(successes)
      .futuresChannel(futures),
  );
  const context = await t.start(
    flow,
    ...[successes, futures].map((queue) => IntegrationFlow.of<never>().channel(queue).get()),
  );
  await context.send(flow, 'a');
  await context.send(flow, 'b', { headers: { kafka_futureToken: 'token' } });
  expect((await context.receive(successes, { timeout: 30_000 }))!.payload).toEqual({
    topic,
    partition: 0,
    offset: '0',
  });
  const future = (await context.receive(futures, { timeout: 30_000 }))!;
  expect([future.headers.kafka_futureToken, (await future.payload).offset]).toEqual(['token', '1']);
  expect(await t.values(topic)).toEqual(['<a>', '<b>']);
});

scenario('lingering does not use up the sendTimeout', async (t) => {
  const topic = await t.topic();
  const context = await t.start(IntegrationFlow.from(['a']).handle(to(t, topic).linger(3100).sendTimeout(3000)).get());
  await context.idle();
  expect([t.failures, await t.values(topic)]).toEqual([[], ['a']]);
});

scenario('offsets wait for a lingering batch, which a flush sends', async (t) => {
  const [input, output] = [await t.topic(), await t.topic()];
  let seen = 0;
  await t.start(
    IntegrationFlow.from(t.source(input))
      .filter(() => ++seen > 0)
      .handle(
        to<string>(t, output)
          .linger(600_000)
          .flush((value) => value === 'last'),
      )
      .get(),
  );
  await t.publish(input, ['a', 'b']);
  await until(() => seen === 2);
  expect([await t.values(output), await t.committed(input)]).toEqual([[], [0]]);
  await t.publish(input, ['last']);
  await t.untilCommitted(input, 3);
  expect(await t.values(output)).toEqual(['a', 'b', 'last']);
});

mockScenario(
  'follows a leader that moves, losing and reordering nothing',
  async (t) => {
    const topic = await t.topic(3);
    const flow = writing(to<string>(t, topic).partitionId((n) => Number(n) % 3));
    const context = await t.start(flow);
    for (const round of [0, 1, 2]) {
      await t.mock.moveLeader(topic, 0, round + 1);
      await Promise.all(numbers(30).map((n) => context.send(flow, String(round * 30 + Number(n)))));
    }
    const written = [...new Set(await t.values(topic))].map(Number);
    for (const partition of [0, 1, 2])
      expect(written.filter((n) => n % 3 === partition)).toEqual(numbers(30).map((n) => Number(n) * 3 + partition));
  },
  3,
);

mockScenario('a write fails at its sendTimeout while the broker is away, and the next succeeds', async (t) => {
  const topic = await t.topic();
  const flow = writing(to<string>(t, topic).sendTimeout((value) => (value === 'hasty' ? 300 : 40_000)));
  const context = await t.start(flow);
  await context.send(flow, 'before');
  await t.mock.setUp(false);
  await expect(context.send(flow, 'hasty')).rejects.toThrow(/sendTimeout passed/);
  const patient = context.send(flow, 'patient');
  await t.mock.setUp(true);
  await patient;
  expect(await t.values(topic)).toEqual(['before', 'patient']);
});
