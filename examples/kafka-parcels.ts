// Packs the items of each order into a parcel: from a Kafka topic, through an aggregator in Redis, to another topic.
// It needs KAFKA_BROKERS (localhost:9092), with topics created on first use, and REDIS_URL (redis://localhost:6379).
import { randomUUID } from 'node:crypto';
import { IntegrationContext, IntegrationFlow, MessageChannels } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import { Redis } from '@sluice/redis';

interface Item {
  orderId: string;
  name: string;
}

const kafka = Kafka.connection({ brokers: (process.env.KAFKA_BROKERS ?? 'localhost:9092').split(',') });
const redis = Redis.connection(process.env.REDIS_URL ?? 'redis://localhost:6379');

const picking = IntegrationFlow.of<Item>()
  .handle(
    Kafka.outboundChannelAdapter<Item>(kafka)
      .topic('items')
      .messageKey((item) => item.orderId),
  )
  .get();

// An item's offset is committed once Redis has it, and its group is removed once Kafka has the parcel.
const packing = IntegrationFlow.from(
  Kafka.messageDrivenChannelAdapter(kafka, 'items').groupId('packing').fromBeginning().json<Item>(),
)
  .aggregate((a) =>
    a
      .id('parcels')
      .correlationStrategy((item) => item.orderId)
      .releaseSize(3)
      .messageStore(Redis.messageStore(redis)),
  )
  .handle(
    Kafka.outboundChannelAdapter<Item[]>(kafka)
      .topic('parcels')
      .messageKey((items) => items[0]!.orderId),
  )
  .get();

const shipped = MessageChannels.queue<Item[]>('shipped');
const shipping = IntegrationFlow.from(
  Kafka.messageDrivenChannelAdapter(kafka, 'parcels').groupId('shipping').json<Item[]>(),
)
  .channel(shipped)
  .get();

const context = new IntegrationContext().register(picking, packing, shipping);
await context.start();

const [breakfast, tools] = [randomUUID(), randomUUID()];
for (const [orderId, name] of [
  [breakfast, 'tea'],
  [tools, 'saw'],
  [breakfast, 'toast'],
  [tools, 'file'],
  [tools, 'awl'],
  [breakfast, 'jam'],
] as const)
  await context.send(picking, { orderId, name });

for (let count = 0; count < 2; count++) {
  const parcel = await context.receive(shipped, { timeout: 30_000 });
  console.log(`Shipped ${parcel?.payload.map((item) => item.name).join(', ') ?? 'nothing'}`);
}
await context.stop();
