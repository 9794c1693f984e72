import { expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels, Pollers } from '@sluice/core';
import { MongoDb } from '@sluice/mongodb';
import { latch, started, until } from '../../../../test-support/index.js';
import { failuresOf, unique, type TestDatabase } from '../support/database.js';

interface Job {
  _id: number;
  done?: boolean;
}

const jobs = (count: number): Job[] => Array.from({ length: count }, (_, _id) => ({ _id }));
const OFTEN = Pollers.fixedDelay(5);

export function inboundSuite(database: TestDatabase): void {
  async function reading(count: number) {
    const collection = await database.collection(jobs(count));
    const spec = MongoDb.inboundChannelAdapter<Job>(database.mongo).collectionName(() => collection.collectionName);
    return { collection, spec };
  }

  test('each poll gives a sorted, limited list from a fresh query', async () => {
    const { collection, spec } = await reading(5);
    const lists: unknown[] = [];
    let below = 5;
    const source = spec
      .query(() => ({ _id: { $lt: below-- } }))
      .sort({ _id: -1 })
      .limit(2)
      .poller(OFTEN);
    const flow = IntegrationFlow.from(source).handle(
      (list, headers) => void lists.push([list.map(({ _id }) => _id), headers.mongo_collectionName]),
    );
    await started(flow.get());
    await until(() => lists.length === 5);
    expect(lists).toEqual([[4, 3], [3, 2], [2, 1], [1, 0], [0]].map((ids) => [ids, collection.collectionName]));
  });

  test('beforeCommit is given the collection, to clean up', async () => {
    const { collection, spec } = await reading(2);
    const source = spec.expectSingleResult().beforeCommit(({ _id }, _headers, polled) => polled.deleteOne({ _id }));
    await started(IntegrationFlow.from(source.poller(OFTEN)).nullChannel().get());
    await until(async () => (await collection.countDocuments()) === 0);
  });

  test('a document in flight is not sent again, and is updated only once it has settled', async () => {
    const { collection, spec } = await reading(3);
    const [seen, gate] = [[] as number[], latch()];
    let queries = 0;
    const source = spec
      .query(() => (queries++, { done: { $exists: false } }))
      .expectSingleResult()
      .limit(1)
      .update({ $set: { done: true } })
      .poller(OFTEN);
    const flow = IntegrationFlow.from(source)
      .channel(MessageChannels.queue().concurrency(10))
      .handle(({ _id }) => (seen.push(_id), gate.promise));
    await started(flow.get());
    await until(() => queries > 10);
    expect(await collection.countDocuments({ done: true })).toBe(0);
    gate.open();
    await until(async () => (await collection.countDocuments({ done: true })) === 3 && queries > 30);
    expect(seen).toEqual([0, 1, 2]);
  });

  test('a large result is read only as fast as the flow takes it', async () => {
    const { collection, spec } = await reading(5000);
    const [sizes, gate] = [[] as number[], latch()];
    const commands = database.monitor();
    const flow = IntegrationFlow.from(spec.remove()).handle((list) => (sizes.push(list.length), gate.promise));
    await started(flow.get());
    await until(() => sizes.length === 1);
    expect(commands.filter(({ commandName }) => commandName === 'getMore')).toEqual([]);
    gate.open();
    await until(async () => (await collection.countDocuments()) === 0);
    expect(sizes).toEqual([1000, 1000, 1000, 1000, 1000]);
  });

  test('a failed document stays, lets the others pass, and comes again', async () => {
    const { collection, spec } = await reading(3);
    let healthy = false;
    const source = spec
      .query({ done: { $exists: false } })
      .expectSingleResult()
      .limit(1)
      .update(({ _id }) => ({ $set: { done: _id >= 0 } }))
      .retry((r) => r.maxAttempts(1))
      .poller(OFTEN);
    const flow = (delay: number) =>
      IntegrationFlow.from(source.redeliveryDelay(delay))
        .handle(({ _id }) => (_id === 0 && !healthy ? Promise.reject(new Error('Not yet.')) : undefined))
        .get();
    const first = await started(flow(Infinity));
    await until(async () => (await collection.countDocuments({ done: true })) === 2);
    await first.stop();
    expect(await collection.findOne({ _id: 0 })).toEqual({ _id: 0 });
    (await started(flow(10))).events.on('failure', () => void (healthy = true));
    await until(async () => (await collection.countDocuments({ done: true })) === 3);
  });

  test('its converter and its update may be async', async () => {
    const { collection, spec } = await reading(2);
    const lists: number[][] = [];
    const source = spec
      .query({ done: { $exists: false } })
      .sort('_id')
      .mongoConverter(async ({ _id }) => _id)
      .update(async () => ({ $set: { done: true } }));
    await started(
      IntegrationFlow.from(source)
        .handle((list) => void lists.push(list))
        .get(),
    );
    await until(async () => (await collection.countDocuments({ done: true })) === 2);
    expect(lists).toEqual([[0, 1]]);
  });

  test('an undefined value does not widen the query, whatever the client ignores', async () => {
    const collection = await database.collection([{ _id: 0, done: true }, { _id: 1 }]);
    const mongo = MongoDb.connection(database.uri, { database: database.name, ignoreUndefined: true });
    const source = MongoDb.inboundChannelAdapter(mongo).collectionName(collection.collectionName);
    await started(
      IntegrationFlow.from(source.query({ done: undefined }).remove())
        .nullChannel()
        .get(),
    );
    await until(async () => (await collection.countDocuments()) < 2);
    expect(await collection.distinct('_id')).toEqual([0]);
  });

  test('documents with no _id are an error, and do not pass for one', async () => {
    const { collection, spec } = await reading(2);
    const pipeline = [{ $project: { _id: 0 } }];
    const view = await database.db.createCollection(unique(), { viewOn: collection.collectionName, pipeline });
    const flow = IntegrationFlow.from(spec.collectionName(view.collectionName).poller(OFTEN)).nullChannel();
    const failures = failuresOf(await started(flow.get()));
    await until(() => expect(failures[0]).toContain('has no _id'));
  });

  test('it cannot both update and remove', async () => {
    const { spec } = await reading(0);
    const flow = IntegrationFlow.from(spec.remove().update({ $set: { done: true } })).nullChannel();
    await expect(started(flow.get())).rejects.toThrow(/not both/);
  });
}
