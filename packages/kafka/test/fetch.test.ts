// @needs kafka-mock
import { expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Kafka, type KafkaConnection } from '@sluice/kafka';
import { latch, until } from '../../../test-support/index.js';
import { hideAborted, type Fetched } from '../src/client/kafkajs-fetch.js';
import { tappedConnection } from './support/fetch-tap.js';
import { API, ERROR } from './support/mock-cluster.js';
import { useAnyBrokerAsController } from './support/mock-controller.js';
import { mockScenario, numbers, quick, type Scenario } from './support/scenario.js';

useAnyBrokerAsController();

const reading = (t: Scenario, kafka: KafkaConnection, topic: string) =>
  quick(Kafka.messageDrivenChannelAdapter(kafka, topic).groupId(t.group).fromBeginning());

mockScenario('reads on past a batch that compaction has emptied', async (t) => {
  const topic = await t.topic(2);
  // A batch's count of records ends 6 bytes before the value of a first record that has no key.
  const empty = (frame: Buffer): void => {
    for (const { index } of frame.toString('latin1').matchAll(/compacted/g)) frame.writeInt32BE(0, index - 10);
  };
  for (const partition of [0, 1])
    for (const values of [['first'], ['compacted', 'gone too'], ['last']])
      await t.publish(
        topic,
        values.map((value) => ({ value, partition })),
      );
  const seen: string[] = [];
  await t.start(
    IntegrationFlow.from(reading(t, await tappedConnection(t, empty), topic))
      .handle((value) => void seen.push(value))
      .get(),
  );
  await t.untilCommitted(topic, 4, 4);
  expect(seen.toSorted()).toEqual(['first', 'first', 'last', 'last']);
});

mockScenario(
  "one broker's answer that outlasts a rebalance makes it skip nothing",
  async (t) => {
    const topic = await t.topic(2);
    for (const partition of [0, 1]) await t.mock.moveLeader(topic, partition, partition + 1);
    const [held, released, seen] = [latch(), latch(), [] as string[]];
    const kafka = await tappedConnection(t, (frame) => frame.includes('belated') && (held.open(), released.promise));
    // After a rebalance, a transactional source starts again from the group's offsets.
    const context = await t.start(
      IntegrationFlow.from(reading(t, kafka, topic).transactional().ackMode('manual'))
        .handle((value) => void seen.push(value))
        .get(),
    );
    for (const value of ['unsettled', 'belated']) await t.publish(topic, [{ value, partition: 1 }]);
    await held.promise;
    await until(() => seen.length === 1);
    context.events.on('kafkaPartitionsAssigned', () => released.open());
    await t.mock.failNext(API.fetch, ERROR.notLeader);
    await until(() => seen.includes('belated'));
    expect(seen).toEqual(['unsettled', 'unsettled', 'belated']);
  },
  2,
);

mockScenario('when retention has removed its offset, it warns and goes on from the oldest record', async (t) => {
  const topic = await t.topic();
  const offsets: number[] = [];
  const context = await t.start(
    IntegrationFlow.from(t.source(topic).fromBeginning(false).id('source'))
      .handle((_, headers) => void offsets.push(Number(headers.kafka_offset)))
      .get(),
  );
  t.kafka.listener('source').pause();
  // The mock keeps 5 MB of a partition, and a paused source fetches two records.
  for (const n of numbers(12)) await t.publish(topic, [n.repeat(900_000 / n.length)]);
  const [log] = await t.withAdmin((admin) => admin.fetchTopicOffsets(topic));
  t.kafka.listener('source').resume();
  await t.untilCommitted(topic, 12);
  await context.stop();
  expect(offsets).toEqual(expect.arrayContaining(numbers(12).map(Number).slice(Number(log!.low))));
  expect(t.logger.lines.join()).toMatch(/finds no offset \d+ in .*removed unread/);
});

mockScenario('when the log ends before its offset, it reads what the log has', async (t) => {
  const topic = await t.topic();
  await t.publish(topic, ['a', 'b']);
  const bare = t.client.consumer({
    groupId: t.group,
    sessionTimeout: 3000,
    heartbeatInterval: 200,
    maxWaitTimeInMs: 50,
  });
  t.afterwards(() => bare.disconnect());
  await bare.subscribe({ topic });
  await bare.run({ autoCommit: false, eachBatch: async () => undefined });
  bare.pause([{ topic }]);
  await bare.commitOffsets([{ topic, partition: 0, offset: '100' }]);
  await bare.disconnect();
  const seen: string[] = [];
  await t.start(
    IntegrationFlow.from(t.source(topic).fromBeginning(false))
      .handle((value) => void seen.push(value))
      .get(),
  );
  await t.untilCommitted(topic, 2);
  expect(seen).toEqual(['a', 'b']);
});

// The mock lists no aborted transactions, so this gives the filter what a broker would.
test('aborted records stay hidden where transactions overlap, and after a key that looks like a marker', () => {
  const [ABORT, COMMIT] = [Buffer.of(0, 0, 0, 0), Buffer.of(0, 0, 0, 1)];
  const log = [
    ['10', 'b', null, false],
    ['11', 'a', ABORT, false],
    ['12', 'a', null, false],
    ['13', 'c', null, false],
    ['14', 'a', ABORT, true],
    ['15', 'a', null, false],
    ['16', 'a', COMMIT, true],
    ['17', 'a', null, false],
  ] as const;
  const fetched: Fetched = {
    abortedTransactions: [
      { producerId: 'a', firstOffset: '17' },
      { producerId: 'a', firstOffset: '3' },
      { producerId: 'b', firstOffset: '5' },
    ],
    messages: log.map(([offset, producerId, key, isControlRecord]) => ({
      ...{ offset, key, isControlRecord },
      batchContext: { producerId, inTransaction: true },
    })),
  };
  hideAborted(fetched);
  expect(fetched.messages.filter((each) => !each.isControlRecord).map(({ offset }) => offset)).toEqual(['13', '15']);
});
