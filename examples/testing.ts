// Tests a Kafka flow with no broker, and its one-hour timeout in no time.
import assert from 'node:assert/strict';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import { MockIntegration, VirtualClock } from '@sluice/testing';

interface Item {
  readonly orderId: string;
  readonly name: string;
}

const HOUR = 3_600_000;
const kafka = Kafka.connection({ brokers: [process.env.KAFKA_BROKERS ?? '127.0.0.1:9092'] });

const packing = IntegrationFlow.from(
  Kafka.messageDrivenChannelAdapter(kafka, 'items').groupId('packing').json<Item>().id('items'),
)
  .aggregate((a) =>
    a
      .correlationStrategy((item) => item.orderId)
      .releaseSize(2)
      .timeout(HOUR)
      .sendPartialResultOnExpiry(),
  )
  .handle(Kafka.outboundChannelAdapter<Item[]>(kafka).topic('parcels').id('parcels'))
  .get();

const clock = new VirtualClock();
const mocks = new MockIntegration();
const items = mocks.source<Item>('items');
const parcels = mocks.handler<Item[]>('parcels');
await using context = new IntegrationContext({ clock, plugins: [mocks] }).register(packing);
await context.start();

const cup = { orderId: 'A', name: 'cup' };
const outcome = items.send(cup);
await clock.advance(HOUR - 1);
assert.deepEqual([parcels.payloads, items.outcomes], [[], []]);
console.log('After 59 minutes the cup is still held, and not acknowledged.');

await clock.advance(1);
assert.deepEqual(await parcels.waitFor(1), [[cup]]);
console.log(`After an hour it has gone alone, and is ${(await outcome).status}.`);
