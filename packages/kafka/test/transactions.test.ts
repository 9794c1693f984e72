// @needs kafka kafka-mock kcat
// The mock takes transactions, but hides nothing and fences nobody: the tests of that exist only with KAFKA_BROKERS.
import { connect } from 'node:net';
import { expect } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import kafkajs from 'kafkajs';
import { latch, until } from '../../../test-support/index.js';
import { API, ERROR } from './support/mock-cluster.js';
import { useAnyBrokerAsController } from './support/mock-controller.js';
import { mockScenario, quick, REAL_BROKERS, scenario, type Scenario } from './support/scenario.js';

if (!REAL_BROKERS) useAnyBrokerAsController();

const to = (t: Scenario, topic: string) => Kafka.outboundChannelAdapter<string>(t.kafka).topic(topic);

scenario('what a failed try asked to write is never written', async (t) => {
  const [input, output, dead] = [await t.topic(), await t.topic(), await t.topic()];
  await t.publish(input, ['flaky', 'poison', 'good']);
  const check = (value: string, { deliveryAttempt }: { deliveryAttempt?: number }): void => {
    if (value === 'poison' || (value === 'flaky' && deliveryAttempt === undefined)) throw new Error('It fails.');
  };
  await t.start(
    IntegrationFlow.from(t.source(input).transactional().deadLetterTopic(dead))
      .publishSubscribeChannel((c) => c.subscribe((sf) => sf.handle(to(t, output))).subscribe((sf) => sf.handle(check)))
      .get(),
  );
  expect(await t.values(output, 2)).toEqual(['flaky', 'good']);
  expect(await t.values(dead, 1)).toEqual(['poison']);
  if (REAL_BROKERS) await t.untilCommitted(input, 3);
});

scenario("a producer's transaction holds all the records of one message, or none", async (t) => {
  const topic = await t.topic();
  const flow = IntegrationFlow.of<string[]>()
    .handle(to(t, topic).transactionalId(t.group).maxRequestSize(500).extractPayloadElements())
    .get();
  const context = await t.start(flow);
  await Promise.all([context.send(flow, ['a', 'b']), context.send(flow, ['c'])]);
  await expect(context.send(flow, ['d', 'x'.repeat(500)])).rejects.toThrow('maxRequestSize');
  expect(await t.values(topic, 3)).toEqual(['a', 'b', 'c']);
});

if (!REAL_BROKERS) {
  mockScenario('after a failed transaction its records are read again', async (t) => {
    const [input, output] = [await t.topic(), await t.topic()];
    const seen: string[] = [];
    await t.start(
      IntegrationFlow.from(t.source(input).transactional())
        .filter((value) => seen.push(value) > 0)
        .handle(to(t, output))
        .get(),
    );
    await t.mock.failNext(API.endTransaction, ERROR.fenced);
    await t.publish(input, ['b']);
    await until(() => seen.filter((value) => value === 'b').length === 2);
    expect(t.failures[0]!.error.message).toContain('A transaction failed');
  });

  mockScenario('a transaction with only offsets waits for the last one to end', async (t) => {
    const [input, output] = [await t.topic(), await t.topic()];
    for (let count = 0; count < 2; count++)
      await t.mock.failNext(API.addOffsetsToTransaction, ERROR.concurrentTransactions);
    await t.start(IntegrationFlow.from(t.source(input).transactional()).handle(to(t, output)).get());
    await t.publish(input, ['a']);
    expect(await t.values(output, 1)).toEqual(['a']);
    expect(t.failures).toEqual([]);
  });

  mockScenario('a source that stops while it has lost its partitions writes nothing for them', async (t) => {
    const [input, output] = [await t.topic(), await t.topic()];
    const gate = latch<boolean>();
    let [sockets, tries] = [0, 0];
    const kafka = Kafka.connection({
      brokers: t.brokers,
      socketFactory: ({ host, port, onConnect }) => (sockets++, connect(port, host, onConnect)),
    });
    const context = await t.start(
      IntegrationFlow.from(quick(Kafka.messageDrivenChannelAdapter(kafka, input)).groupId(t.group).transactional())
        .filter(() => ++tries === 1 && gate.promise)
        .handle(Kafka.outboundChannelAdapter(kafka).topic(output))
        .get(),
    );
    await t.publish(input, ['a']);
    await until(() => tries === 1);
    const before = sockets;
    await t.mock.failNext(API.fetch, ERROR.topicNotAllowed);
    await until(() => t.failures.length > 0 && sockets > before);
    gate.open(true);
    await context.stop();
    expect(await t.values(output)).toEqual([]);
  });
} else {
  scenario('the records of an aborted transaction stay hidden', async (t) => {
    const [first, second] = [await t.topic(), await t.topic()];
    const spec = Kafka.outboundChannelAdapter<string>(t.kafka)
      .topic((value) => (value === 'misplaced' ? second : first))
      .partitionId((value) => (value === 'misplaced' ? 9 : 0));
    const flow = IntegrationFlow.of<string[]>().handle(spec.transactionalId(t.group).extractPayloadElements()).get();
    const seen: string[] = [];
    const context = await t.start(
      flow,
      IntegrationFlow.from(t.source(first))
        .handle((value) => void seen.push(value))
        .get(),
    );
    await expect(context.send(flow, ['aborted', 'misplaced'])).rejects.toThrow('none numbered 9');
    await context.send(flow, ['committed']);
    await until(() => seen.length > 0);
    expect(seen).toEqual(['committed']);
  });

  scenario('a fenced source writes nothing, and its record comes out once', async (t) => {
    const [input, output] = [await t.topic(), await t.topic()];
    const [arrived, gate] = [latch(), latch()];
    const hold = (value: string): Promise<string> => (arrived.open(), gate.promise.then(() => value));
    await t.start(
      IntegrationFlow.from(t.source(input).transactional('tx-')).transform(hold).handle(to(t, output)).get(),
    );
    await t.publish(input, ['once']);
    await arrived.promise;
    const usurper = t.client.producer({
      transactionalId: `tx-${t.group}.${input}.0`,
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    });
    await usurper.connect();
    await (await usurper.transaction()).abort().finally(() => usurper.disconnect());
    gate.open();
    await t.untilCommitted(input, 1);
    expect(t.failures[0]!.error.message).toContain('A transaction failed');
    expect(await t.values(output, 1)).toEqual(['once']);
  });
}
