import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import { report } from '../harness.js';
import { bareConsumer, brokers, client, contender, filledTopic, producer, stopwatch, type Reading } from './common.js';

// Each gets enough records to run for a few seconds.
const count = contender === 'eachMessage' ? 8000 : 100_000;
const topic = await filledTopic(count);
const output = `${topic}-out`;

const watch = stopwatch(count);
function double(reading: Reading): Reading {
  watch.begin();
  return { ...reading, value: reading.value * 2 };
}

if (contender === 'sluice') {
  const kafka = Kafka.connection({ brokers });
  const source = Kafka.messageDrivenChannelAdapter(kafka, topic).groupId(topic).fromBeginning().json<Reading>();
  const flow = IntegrationFlow.from(source.afterCommit(watch.tick))
    .transform(double)
    .handle(Kafka.outboundChannelAdapter(kafka).topic(output));
  const context = new IntegrationContext().register(flow.get());
  await context.start();
  await watch.rate;
  await context.stop();
} else {
  const consumer = await bareConsumer(topic);
  const copy = async (records: readonly { value: Buffer | null }[]): Promise<void> => {
    const messages = records.map(({ value }) => ({
      value: JSON.stringify(double(JSON.parse(String(value)) as Reading)),
    }));
    await producer.send({ topic: output, messages });
    messages.forEach(watch.tick);
  };
  await consumer.run(
    contender === 'eachMessage'
      ? { eachMessage: ({ message }) => copy([message]) }
      : { eachBatch: ({ batch }) => copy(batch.messages) },
  );
  await watch.rate;
  await consumer.disconnect();
}
await producer.disconnect();

const admin = client.admin();
await admin.connect();
const written = (await admin.fetchTopicOffsets(output)).reduce((sum, { high }) => sum + Number(high), 0);
await admin.disconnect();
report({ rate: await watch.rate, result: { writtenPerRecord: written / count } });
