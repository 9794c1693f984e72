// Has every kind of client at work, and stops with writes under way when its stdin ends.
import { once } from 'node:events';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import { useAnyBrokerAsController } from './mock-controller.js';

useAnyBrokerAsController();

const [broker, topic, replies] = process.argv.slice(2) as [string, string, string];
const kafka = Kafka.connection({ brokers: [broker] });
const writing = IntegrationFlow.of<string>().handle(Kafka.outboundChannelAdapter(kafka).topic(topic)).get();
const transacting = IntegrationFlow.of<string>()
  .handle(Kafka.outboundChannelAdapter(kafka).topic(topic).transactionalId('id'))
  .get();
const context = new IntegrationContext().register(
  writing,
  transacting,
  IntegrationFlow.from(Kafka.messageDrivenChannelAdapter(kafka, topic).groupId('group')).nullChannel().get(),
  IntegrationFlow.of<string>().handle(Kafka.outboundGateway(kafka).replyTopic(replies).topic(topic)).get(),
);
await context.start();
await context.send(writing, 'before');
console.log('ready');
await once(process.stdin.resume(), 'end');
context.send(writing, 'during').catch(() => undefined);
for (let count = 0; count < 100; count++) context.send(transacting, 'during').catch(() => undefined);
await context.stop({ timeout: 500 });
