// @needs kafka activemq
import { expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Jms } from '@sluice/jms';
import { Kafka } from '@sluice/kafka';
import { ActiveMq } from '../../jms/test/support/activemq.js';
import { Scenario } from '../../kafka/test/support/scenario.js';
import { afterTest, sink, until } from './support.js';
import { sdk } from './telemetry-support.js';

async function kafkaTopic() {
  const scenario = await Scenario.shared();
  afterTest(() => scenario.close());
  const topic = await scenario.topic();
  const sender = IntegrationFlow.from('in').handle(Kafka.outboundChannelAdapter(scenario.kafka).topic(topic), (e) =>
    e.id('produce'),
  );
  return { topic, group: scenario.group, source: scenario.source(topic), sender: sender.get() };
}

test('a trace crosses Kafka and JMS', async () => {
  const [otel, broker] = [sdk(), new ActiveMq()];
  afterTest(() => broker.dispose());
  const [{ topic, group, source, sender }] = await Promise.all([kafkaTopic(), broker.start()]);
  const jms = broker.connection();
  const context = await otel.start([
    sender,
    IntegrationFlow.from(source)
      .handle(Jms.outboundAdapter(jms, 'parcels'), (e) => e.id('enqueue'))
      .get(),
    IntegrationFlow.from(Jms.messageDrivenChannelAdapter(jms, 'parcels'))
      .handle(sink(), (e) => e.id('out'))
      .get(),
  ]);
  await context.sendAndWait('in', 'm');

  const path = ['send in', 'send produce', `process ${topic}`, 'send enqueue', 'process parcels', 'handle out'];
  await until(() => expect(otel.paths('handle out')).toEqual([path]));
  expect(otel.named(`process ${topic}`)[0]!.attributes).toMatchObject({
    'messaging.system': 'kafka',
    'messaging.destination.name': topic,
    'messaging.destination.partition.id': '0',
    'messaging.kafka.offset': 0,
    'messaging.consumer.group.name': group,
  });
}, 180_000);

test("a batch of Kafka records links to each record's trace", async () => {
  const [otel, { source, sender }] = [sdk(), await kafkaTopic()];
  const producer = await otel.start([sender]);
  for (const text of ['a', 'b']) await producer.sendAndWait('in', text);
  await otel.start([IntegrationFlow.from(source.mode('batch')).handle(sink()).get()]);
  const linked = () => otel.spans().flatMap(({ links }) => links.map(({ context }) => otel.withId(context.spanId)));
  await until(() => expect(linked()).toEqual(otel.named('send produce')));
  expect(linked()).toHaveLength(2);
});
