// Packs items into parcels: polls a collection, aggregates in a MongoDB store, and writes each parcel back.
// It needs a MongoDB server, at MONGODB_URI or on this machine.
import { randomUUID } from 'node:crypto';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { MongoDb } from '@sluice/mongodb';

interface Item {
  _id: number;
  order: string;
  name: string;
  packed: boolean;
}

interface Parcel {
  _id: string;
  names: string[];
}

const mongo = MongoDb.connection(process.env.MONGODB_URI ?? 'mongodb://127.0.0.1:27017', {
  database: `sluice_example_${randomUUID().slice(0, 8)}`,
});

const ordering = IntegrationFlow.of<Item[]>()
  .split()
  .handle(MongoDb.outboundChannelAdapter<Item>(mongo).collectionName('items'))
  .get();

const unpackedItems = MongoDb.inboundChannelAdapter<Item>(mongo)
  .collectionName('items')
  .query({ packed: false })
  .sort({ _id: 1 })
  .expectSingleResult()
  // Applied once the item is safe in the aggregator's store.
  .update({ $set: { packed: true } });

const packing = IntegrationFlow.from(unpackedItems)
  .aggregate((a) =>
    a
      .id('parcels')
      .correlationStrategy((item) => item.order)
      .releaseSize(2)
      .messageStore(MongoDb.messageStore(mongo)),
  )
  .transform((items): Parcel => ({ _id: items[0]!.order, names: items.map((item) => item.name) }))
  // A parcel that is released again after a crash replaces itself.
  .handle(MongoDb.outboundChannelAdapter<Parcel>(mongo).collectionName('parcels').upsert())
  .get();

const parcels = IntegrationFlow.of<null>()
  .handle(MongoDb.outboundGateway<null, Parcel>(mongo).collectionName('parcels').query({}).sort({ _id: 1 }))
  .get();

const closing = IntegrationFlow.of<null>()
  .handle(
    MongoDb.outboundGateway<null, Item>(mongo)
      .collectionName('items')
      .collectionCallback(async (items) => {
        const left = await items.countDocuments({ packed: false });
        await items.db.dropDatabase();
        return left;
      }),
  )
  .get();

const context = new IntegrationContext().register(ordering, parcels, closing);
await context.start();
await context.sendAndWait(ordering, [
  { _id: 1, order: 'A', name: 'beans', packed: false },
  { _id: 2, order: 'B', name: 'cups', packed: false },
  { _id: 3, order: 'A', name: 'grinder', packed: false },
  { _id: 4, order: 'B', name: 'kettle', packed: false },
]);

const deployment = await context.deploy(packing);
await context.idle();
await deployment.undeploy();

for (const { _id, names } of await context.sendAndReceive(parcels, null))
  console.log(`Parcel ${_id}: ${names.join(', ')}`);
console.log(`Items left to pack: ${await context.sendAndReceive(closing, null)}`);
await context.stop();
