// @needs kafka kcat
import { expect } from '@jest/globals';
import { IntegrationFlow, ReplyTimeoutError } from '@sluice/core';
import { Kafka, type ConsumerRecord } from '@sluice/kafka';
import { until } from '../../../test-support/index.js';
import { quick, scenario, type Scenario } from './support/scenario.js';

const serving = (t: Scenario, topic: string) =>
  quick(Kafka.inboundGateway(t.kafka, topic).groupId(t.group).fromBeginning());

/** Starts a flow that notes a topic's raw records. */
async function watch(t: Scenario, topic: string): Promise<ConsumerRecord[]> {
  const records: ConsumerRecord[] = [];
  const source = t.source(topic).groupId(`watcher-${topic}`).rawRecordHeader();
  await t.start(
    IntegrationFlow.from(source)
      .handle((_, headers) => void records.push(headers.kafka_data as ConsumerRecord))
      .get(),
  );
  return records;
}

scenario('each of many requests gets its own reply, from the first on', async (t) => {
  const [requests, replies] = [await t.topic(2), await t.topic(3)];
  const gateway = Kafka.outboundGateway<number>(t.kafka)
    .topic(requests)
    .replyTopic(replies)
    .replyTimeout(40_000)
    .json<{ square: number }>();
  const client = IntegrationFlow.of<number>()
    .handle(gateway)
    .transform(({ square }, { by }) => `${square} ${by}`)
    .get();
  const context = await t.start(
    client,
    IntegrationFlow.from(serving(t, requests).json<number>())
      .enrichHeaders({ by: 'server' })
      .transform((n) => ({ square: n * n }))
      .get(),
  );
  const inputs = Array.from({ length: 30 }, (_, n) => n);
  expect(await Promise.all(inputs.map((n) => context.sendAndReceive(client, n)))).toEqual(
    inputs.map((n) => `${n * n} server`),
  );
});

scenario("a request has Spring's headers, and times out with no reply", async (t) => {
  const [requests, replies] = [await t.topic(), await t.topic(3)];
  const gateway = Kafka.outboundGateway(t.kafka).replyTopic(replies).topic(requests).replyTimeout(50);
  const [binary, text] = [gateway.replyPartition(2), gateway.binaryCorrelation(false)].map((spec) =>
    IntegrationFlow.of<string>().handle(spec).get(),
  );
  const [context, seen] = await Promise.all([t.start(binary!, text!), watch(t, requests)]);
  for (const flow of [binary!, text!])
    await expect(context.sendAndReceive(flow, 'x')).rejects.toThrow(ReplyTimeoutError);
  await expect(context.sendAndReceive(text!, 'x', { headers: { kafka_replyTopic: 'other' } })).rejects.toThrow(
    'names none',
  );
  await until(() => seen.length === 2);
  expect(seen[0]!.headers).toEqual({
    kafka_correlationId: [expect.objectContaining({ length: 16 })],
    kafka_replyTopic: [Buffer.from(replies)],
    kafka_replyPartition: [Buffer.of(0, 0, 0, 2)],
  });
  expect(String(seen[1]!.headers.kafka_correlationId)).toMatch(/^[\da-f-]{36}$/);
});

scenario('a request that cannot be written fails its source if the failure channel fails too', async (t) => {
  const [input, dead, other] = [await t.topic(), await t.topic(), await t.topic()];
  await t.publish(input, ['too large']);
  const gateway = Kafka.outboundGateway(t.kafka).topic(other).replyTopic(other).maxRequestSize(10);
  await t.start(
    IntegrationFlow.from(t.source(input).deadLetterTopic(dead)).handle(gateway.sendFailureChannel('failures')).get(),
    IntegrationFlow.from('failures')
      .handle(() => Promise.reject(new Error('It fails too.')))
      .get(),
  );
  await t.untilCommitted(input, 1);
  expect(await t.values(dead)).toEqual(['too large']);
});

scenario(
  'an inbound gateway sends no reply after its replyTimeout, and waits no longer beyond a channel',
  async (t) => {
    const [slow, stored, replies, dead, topic] = await Promise.all([
      t.topic(),
      t.topic(),
      t.topic(),
      t.topic(),
      t.topic(),
    ]);
    for (const requests of [slow, stored])
      await t.publish(requests, [{ value: 'x', headers: { kafka_replyTopic: replies } }]);
    const channel = Kafka.channel(t.kafka, topic).configureListenerContainer(quick);
    let settled = false;
    const patient = serving(t, stored)
      .groupId(`${t.group}-stored`)
      .replyTimeout(1)
      .afterCommit(() => (settled = true));
    await Promise.all([
      t.start(IntegrationFlow.from(serving(t, slow).replyTimeout(1).deadLetterTopic(dead)).delay(20).get()),
      t.start(IntegrationFlow.from(patient).channel(channel).nullChannel().get()),
    ]);
    // Well short of the 30 s for which it would otherwise wait.
    await until(() => settled, 20_000);
    await t.untilCommitted(slow, 1);
    expect([await t.values(replies), await t.values(dead)]).toEqual([[], ['x']]);
  },
);

scenario("a foreign reply cannot steer its requester's flow", async (t) => {
  const [requests, replies] = [await t.topic(), await t.topic()];
  const client = IntegrationFlow.of<string>()
    .handle(Kafka.outboundGateway(t.kafka).topic(requests).replyTopic(replies).replyTimeout(40_000))
    .transform((_, headers) => headers)
    .get();
  const [context, seen] = await Promise.all([t.start(client), watch(t, requests)]);
  const answer = context.sendAndReceive(client, 'request');
  await until(() => seen.length === 1);
  const steering = { replyChannel: 'foreign', errorChannel: 'foreign', kafka_topic: 'foreign' };
  const kafka_correlationId = seen[0]!.headers.kafka_correlationId![0];
  await t.publish(replies, [{ value: 'reply', headers: { ...steering, kafka_correlationId, tenant: 'a' } }]);
  expect(await answer).toMatchObject({ tenant: 'a' });
  expect(Object.values(await answer)).not.toContain('foreign');
});

scenario("answers a Java requester's convention, and dead-letters a request with nowhere to reply", async (t) => {
  const [requests, replies, dead] = [await t.topic(), await t.topic(3), await t.topic()];
  const id = Buffer.from('fffe00112233445566778899aabbccdd', 'hex');
  const address = { kafka_correlationId: id, kafka_replyTopic: replies };
  await t.publish(requests, [
    { value: 'binary', headers: { ...address, kafka_replyPartition: Buffer.of(0, 0, 0, 2) } },
    {
      value: 'text',
      headers: {
        ...address,
        kafka_replyPartition: '1',
        spring_json_header_types: '{"kafka_replyPartition":"java.lang.Integer"}',
      },
    },
    'nowhere',
  ]);
  const server = IntegrationFlow.from(serving(t, requests).deadLetterTopic(dead)).transform((text) =>
    text.toUpperCase(),
  );
  const [seen] = await Promise.all([watch(t, replies), t.start(server.get())]);
  await t.untilCommitted(requests, 3);
  await until(() => seen.length === 2);
  expect(seen.map(({ partition, value, headers }) => [partition, String(value), headers]).toSorted()).toEqual([
    [1, 'TEXT', { kafka_correlationId: [id] }],
    [2, 'BINARY', { kafka_correlationId: [id] }],
  ]);
  expect(await t.values(dead)).toEqual(['nowhere']);
});
