import { expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels, type MessageHeaders } from '@sluice/core';
import { MongoDb } from '@sluice/mongodb';
import { latch, newContext, started, until } from '../../../../test-support/index.js';
import { failuresOf, unique, type TestDatabase } from '../support/database.js';

export function changeStreamSuite(database: TestDatabase): void {
  async function following() {
    const [collection, id] = [await database.collection([{ _id: -1 }]), unique()];
    const spec = MongoDb.changeStreamInboundChannelAdapter<{ _id: number }>(database.mongo)
      .collectionName(collection.collectionName)
      .metadataStore(MongoDb.metadataStore(database.mongo));
    const stored = async (): Promise<string> =>
      (await database.db.collection('sluice_metadata').findOne({ ns: id }))!.value;
    return { collection, id, unnamed: spec, spec: spec.id(id), stored };
  }

  test('gives each changed document with headers, and null for a deleted one', async () => {
    const { collection, spec } = await following();
    const seen: [unknown, MessageHeaders][] = [];
    await started(
      IntegrationFlow.from(spec)
        .handle((payload, headers) => void seen.push([payload, headers]))
        .get(),
    );
    await collection.updateOne({ _id: -1 }, { $set: { name: 'a' } });
    await until(() => seen.length === 1);
    await collection.deleteOne({ _id: -1 });
    await until(() => seen.length === 2);
    const headers = (type: string) =>
      expect.objectContaining({
        mongo_collectionName: collection.collectionName,
        mongo_changeStream_operationType: type,
        mongo_changeStream_documentKey: '{"_id":-1}',
        mongo_changeStream_resumeToken: expect.stringMatching(/^[\dA-F]+$/),
        mongo_changeStream_timestamp: expect.any(Number),
      });
    expect(seen).toEqual([
      [{ _id: -1, name: 'a' }, headers('update')],
      [null, headers('delete')],
    ]);
  });

  test('the stored position waits for an unsettled event, though later ones have settled', async () => {
    const { collection, spec, stored } = await following();
    const [tokens, gate] = [[] as string[], latch()];
    let committed = 0;
    const flow = IntegrationFlow.from(spec.afterCommit(() => committed++))
      .channel(MessageChannels.queue().concurrency(3))
      .handle((document, headers) => {
        tokens.push(headers.mongo_changeStream_resumeToken!);
        return document!._id === 1 ? gate.promise : undefined;
      });
    await started(flow.get());
    await collection.insertMany([{ _id: 0 }, { _id: 1 }, { _id: 2 }]);
    await until(() => committed === 2);
    const position = async (): Promise<string> => JSON.parse(await stored()).startAfter._data;
    expect([(await position()) >= tokens[0]!, (await position()) < tokens[1]!]).toEqual([true, true]);
    gate.open();
    await until(async () => (await position()) >= tokens[2]!);
  });

  test('goes on after its collection is dropped, and applies a pipeline to whole events', async () => {
    const { collection, spec } = await following();
    const types: string[] = [];
    const source = spec.extractBody(false).pipeline([{ $match: { 'fullDocument._id': { $ne: 0 } } }]);
    const context = await started(
      IntegrationFlow.from(source)
        .handle((event) => void types.push(event.operationType))
        .get(),
    );
    const failures = failuresOf(context);
    await collection.insertOne({ _id: 0 });
    await collection.drop();
    await collection.insertOne({ _id: 1 });
    await until(() => types.includes('insert'));
    expect({ types, failures }).toEqual({ types: ['drop', 'invalidate', 'insert'], failures: [] });
  });

  test('goes on after a drop that its pipeline hides', async () => {
    const { collection, spec } = await following();
    const seen: unknown[] = [];
    const inserts = spec.pipeline([{ $match: { operationType: 'insert' } }]);
    await started(
      IntegrationFlow.from(inserts)
        .handle((document) => void seen.push(document))
        .get(),
    );
    await collection.drop();
    await collection.insertOne({ _id: 1 });
    await until(() => expect(seen).toEqual([{ _id: 1 }]));
  });

  test('a position that the oplog does not have is an error, and nothing is skipped', async () => {
    const { collection, id, spec } = await following();
    const tokens: string[] = [];
    const flow = IntegrationFlow.from(spec)
      .handle((_, headers) => void tokens.push(headers.mongo_changeStream_resumeToken!))
      .get();
    const first = await started(flow);
    await collection.insertMany([{ _id: 0 }, { _id: 1 }]);
    await until(() => tokens.length === 2);
    await first.stop();
    // The same event, dated in 1970.
    const value = JSON.stringify({ v: 1, startAfter: { _data: `8200000001${tokens[0]!.slice(10)}` } });
    await database.db.collection('sluice_metadata').updateOne({ ns: id }, { $set: { value } });
    const second = newContext().register(flow);
    const failures = failuresOf(second);
    await second.start().catch((error: Error) => failures.push(error.message));
    await until(() => expect(failures[0]).toMatch(/oplog no longer reaches back/));
    expect(tokens).toHaveLength(2);
  });

  test('with a durable store it needs an id', async () => {
    const { unnamed } = await following();
    await expect(started(IntegrationFlow.from(unnamed).nullChannel().get())).rejects.toThrow(/\bid\b/);
  });
}
