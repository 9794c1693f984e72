// @needs kafka kafka-mock kcat
import { expect } from '@jest/globals';
import { IntegrationFlow, MessageChannels, type MessageHeaders, type MessagingError } from '@sluice/core';
import type { ConsumerRecord } from '@sluice/kafka';
import { latch, until } from '../../../test-support/index.js';
import { ERROR } from './support/mock-cluster.js';
import { mockScenario, numbers, scenario, SESSION_TIMEOUT } from './support/scenario.js';

const failOnBad = (tried: string[]) => (value: string) => {
  tried.push(value);
  if (value === 'bad') throw new RangeError('No good.');
};

scenario('a handler slower than the session timeout runs once, and is reported past maxPollInterval', async (t) => {
  const topic = await t.topic();
  const [handled, rebalances] = [[] as string[], [] as unknown[]];
  const context = await t.start(
    IntegrationFlow.from(t.source(topic).maxPollInterval(SESSION_TIMEOUT * 1.5))
      .handle(async (value) => {
        handled.push(value);
        if (value === 'slow') await until(() => t.failures.length > 0);
      })
      .get(),
  );
  context.events.on('kafkaPartitionsRevoked', (event) => rebalances.push(event));
  for (const value of ['slow', 'b', 'c', 'd']) await t.publish(topic, [value]);
  await t.untilCommitted(topic, 4);
  expect(handled).toEqual(['slow', 'b', 'c', 'd']);
  expect(rebalances).toEqual([]);
  expect(t.failures[0]!.error.message).toMatch(/partition .*:0 for longer than its maxPollInterval of \d+ ms/);
});

scenario('offsets of buffered messages are not committed until their batch succeeds', async (t) => {
  const topic = await t.topic();
  const [seen, batches] = [[] as string[], [] as string[][]];
  const flow = IntegrationFlow.from(t.source(topic))
    .filter((value) => seen.push(value) > 0)
    .aggregate((a) => a.correlationStrategy(() => 'all').releaseSize(3))
    .handle((batch) => void batches.push(batch))
    .get();
  const first = await t.start(flow);
  await t.publish(topic, ['0', '1']);
  await until(() => seen.length === 2);
  await first.stop();
  expect(await t.committed(topic)).toEqual([0]);
  await t.publish(topic, ['2']);
  await t.start(flow);
  await t.untilCommitted(topic, 3);
  expect(batches).toEqual([['0', '1', '2']]);
});

scenario('parallel work does not commit past a gap', async (t) => {
  const topic = await t.topic();
  const [gap, done] = [latch(), [] as string[]];
  await t.start(
    IntegrationFlow.from(t.source(topic))
      .channel(MessageChannels.executor())
      .handle(async (value) => {
        if (value === '1') await gap.promise;
        done.push(value);
      })
      .get(),
  );
  await t.publish(topic, numbers(3));
  await until(() => done.length === 2);
  await t.untilCommitted(topic, 1);
  gap.open();
  await t.untilCommitted(topic, 3);
});

scenario('acknowledging offset 41 by hand commits 42', async (t) => {
  const topic = await t.topic();
  const seen: MessageHeaders[] = [];
  await t.start(
    IntegrationFlow.from(t.source(topic).ackMode('manual').maxUnsettled(44))
      .handle((_, headers) => void seen.push(headers))
      .get(),
  );
  await t.publish(topic, numbers(44));
  await until(() => seen.length === 44);
  await until(() => expect(t.logger.lines.join()).toContain('those records await acknowledge()'));
  expect(await t.committed(topic)).toEqual([0]);
  for (const headers of seen.toReversed())
    if (headers.kafka_offset !== '42') headers.kafka_acknowledgment!.acknowledge();
  await t.untilCommitted(topic, 42);
});

scenario("a poison record is tried three times, and dead-lettered once with Spring's headers", async (t) => {
  const topic = await t.topic(2);
  await t.topic(2, `${topic}-dlt`);
  const [tried, letters] = [[] as string[], [] as MessageHeaders[]];
  await t.start(
    IntegrationFlow.from(t.source(topic)).handle(failOnBad(tried)).get(),
    IntegrationFlow.from(t.source(`${topic}-dlt`).groupId(`${t.group}-dlt`))
      .handle((_, headers) => void letters.push(headers))
      .get(),
  );
  await t.publish(
    topic,
    ['ok', 'bad', 'ok'].map((value) => ({
      value,
      key: 'k',
      partition: 1,
      timestamp: '1900000000000',
      headers: { tenant: 'a' },
    })),
  );
  await t.untilCommitted(topic, 0, 3);
  expect(tried).toEqual(['ok', 'bad', 'bad', 'bad', 'ok']);
  await until(() => letters.length === 1);
  expect(letters[0]).toMatchObject({
    tenant: 'a',
    kafka_receivedMessageKey: 'k',
    kafka_receivedPartitionId: 1,
    'kafka_dlt-original-topic': topic,
    'kafka_dlt-original-partition': 1,
    'kafka_dlt-original-offset': '1',
    'kafka_dlt-original-timestamp': 1900000000000,
    'kafka_dlt-original-timestamp-type': 'CreateTime',
    'kafka_dlt-original-consumer-group': t.group,
    'kafka_dlt-exception-cause-fqcn': 'RangeError',
    'kafka_dlt-exception-message': expect.stringContaining('No good'),
  });
  const wire = await t.kcat(['-C', '-t', `${topic}-dlt`, '-e', '-f', '%s %h']);
  expect(String(wire)).toMatch(/^bad tenant=a,.*kafka_dlt-original-offset=/s);
  expect(await t.fetchLog(`${topic}-dlt`)).toMatch(/Enqueue .*, gzip\)/);
});

mockScenario('nothing is committed past a record that cannot be dead-lettered, until it can', async (t) => {
  const topic = await t.topic();
  await t.topic(1, `${topic}-dlt`);
  await t.mock.refuseTopic(`${topic}-dlt`, ERROR.topicNotAllowed);
  const flow = IntegrationFlow.from(t.source(topic).redeliveryDelay(200)).handle(failOnBad([])).get();
  const first = await t.start(flow);
  await t.publish(topic, ['ok', 'bad', 'ok']);
  await until(() => t.failures.filter(({ error }) => /could not dead-letter/.test(error.message)).length >= 2);
  await first.stop();
  await t.mock.refuseTopic(`${topic}-dlt`, 0);
  expect(await t.committed(topic)).toEqual([1]);
  await t.start(flow);
  await t.untilCommitted(topic, 3);
  expect(await t.values(`${topic}-dlt`)).toEqual(['bad']);
});

scenario(
  'a record that cannot be decoded leaves its batch, for a dead-letter topic with fewer partitions',
  async (t) => {
    const [topic, dead] = [await t.topic(2), await t.topic(1)];
    const batches: unknown[] = [];
    await t.start(
      IntegrationFlow.from(t.source(topic).mode('batch').json<number>().batchSize(2).deadLetterTopic(dead))
        .handle(
          (values, headers) => void batches.push([values, headers.kafka_offset, headers.kafka_receivedMessageKey]),
        )
        .get(),
    );
    await t.publish(
      topic,
      ['1', '{', '3', '4', '5'].map((value) => ({ value, key: `k${value}`, partition: 1 })),
    );
    await t.untilCommitted(topic, 0, 5);
    expect(batches).toEqual([
      [[1], ['0'], ['k1']],
      [
        [3, 4],
        ['2', '3'],
        ['k3', 'k4'],
      ],
      [[5], ['4'], ['k5']],
    ]);
    expect(String(await t.kcat(['-C', '-t', dead, '-e']))).toBe('{\n');
  },
);

scenario('a record stays unacknowledged with no dead-letter topic, or when that is its own', async (t) => {
  const stays = async (deadLetter: boolean, group: string): Promise<void> => {
    const topic = await t.topic();
    await t.publish(topic, ['1', '{']);
    const source = t
      .source(topic)
      .groupId(group)
      .id(group)
      .json()
      .deadLetterTopic((record) => record.topic)
      .deadLetter(deadLetter)
      .redeliveryDelay(10);
    await t.start(IntegrationFlow.from(source).nullChannel().get());
    await until(
      () => t.failures.filter(({ error }) => error.step === group && error.code === 'UNDECODABLE').length > 1,
    );
    await until(async () => expect(await t.committed(topic, group)).toEqual([1]));
    expect(await t.values(topic)).toEqual(['1', '{']);
  };
  await Promise.all([stays(false, `${t.group}-none`), stays(true, `${t.group}-own`)]);
});

scenario('a batch that comes again still has all its raw records', async (t) => {
  const topic = await t.topic();
  await t.publish(topic, ['a', 'b']);
  const sizes: number[] = [];
  const source = t.source(topic).mode('batch').rawRecordHeader().deadLetter(false).redeliveryDelay(10);
  await t.start(
    IntegrationFlow.from(source.retry((r) => r.maxAttempts(1)))
      .handle((_, headers) => {
        if (sizes.push((headers.kafka_data as ConsumerRecord[]).length) === 1) throw new Error('Not yet.');
      })
      .get(),
  );
  await t.untilCommitted(topic, 2);
  expect(sizes).toEqual([2, 2]);
});

scenario("a source's error channel gets the raw record, and handles the failure", async (t) => {
  const topic = await t.topic();
  const errors = MessageChannels.direct<MessagingError>('errors');
  const seen: unknown[] = [];
  await t.start(
    IntegrationFlow.from(t.source(topic).json<string>().errorChannel(errors)).handle(failOnBad([])).get(),
    IntegrationFlow.from(errors)
      .handle(
        ({ code }, headers) =>
          void seen.push([code, String((headers.kafka_data as ConsumerRecord).value), headers.kafka_offset]),
      )
      .get(),
  );
  await t.publish(topic, ['{', '"bad"']);
  await t.untilCommitted(topic, 2);
  expect(seen).toEqual([
    ['UNDECODABLE', '{', '0'],
    ['STEP_FAILED', '"bad"', '1'],
  ]);
});

scenario('a new group skips old records, and misses none that come while it is stopped', async (t) => {
  const topic = await t.topic();
  await t.publish(topic, ['old']);
  const seen: string[] = [];
  const flow = IntegrationFlow.from(t.source(topic).fromBeginning(false))
    .handle((value) => void seen.push(value))
    .get();
  await (await t.start(flow)).stop();
  await t.publish(topic, ['new']);
  await t.start(flow);
  await t.untilCommitted(topic, 2);
  expect(seen).toEqual(['new']);
});
