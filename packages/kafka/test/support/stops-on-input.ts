// Has every kind of client at work, and stops with a write under way when its stdin ends.
import { once } from 'node:events';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Kafka } from '@sluice/kafka';

const [broker, topic, replies] = process.argv.slice(2) as [string, string, string];
const kafka = Kafka.connection({ brokers: [broker] });
const writing = IntegrationFlow.of<string>().handle(Kafka.outboundChannelAdapter(kafka).topic(topic)).get();
const context = new IntegrationContext().register(
  writing,
  IntegrationFlow.from(Kafka.messageDrivenChannelAdapter(kafka, topic).groupId('group')).nullChannel().get(),
  IntegrationFlow.of<string>().handle(Kafka.outboundGateway(kafka, replies).topic(topic)).get(),
);
await context.start();
await context.send(writing, 'before');
console.log('ready');
await once(process.stdin.resume(), 'end');
context.send(writing, 'during').catch(() => undefined);
await context.stop({ timeout: 500 });
