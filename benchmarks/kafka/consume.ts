import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import { report } from '../harness.js';
import { bareConsumer, brokers, contender, filledTopic, producer, stopwatch, type Reading } from './common.js';

const COUNT = 200_000;
const topic = await filledTopic(COUNT);
await producer.disconnect();

const watch = stopwatch(COUNT);
let sum = 0;
function add({ value }: Reading): void {
  watch.begin();
  sum += value;
  watch.tick();
}

if (contender === 'sluice') {
  const source = Kafka.messageDrivenChannelAdapter(Kafka.connection({ brokers }), topic).groupId(topic).fromBeginning();
  const context = new IntegrationContext().register(IntegrationFlow.from(source.json<Reading>()).handle(add).get());
  await context.start();
  await watch.rate;
  await context.stop();
} else {
  const consumer = await bareConsumer(topic);
  await consumer.run({
    async eachBatch({ batch }) {
      for (const { value } of batch.messages) add(JSON.parse(String(value)) as Reading);
    },
  });
  await watch.rate;
  await consumer.disconnect();
}
report({ rate: await watch.rate, result: sum });
