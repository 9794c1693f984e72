import { expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import type { HandlerSpec } from '@sluice/core/adapter';
import { MongoDb } from '@sluice/mongodb';
import { Double, Long, type Sort } from 'mongodb';
import { latch, newContext, started } from '../../../../test-support/index.js';
import { failuresOf, type Loose, type TestDatabase } from '../support/database.js';

/** Runs payloads from a source through a writer, and gives the failures. */
async function writeAll(payloads: Iterable<any>, writer: HandlerSpec<any, void>): Promise<string[]> {
  const context = newContext().register(IntegrationFlow.from(payloads).handle(writer).get());
  const failures = failuresOf(context);
  await context.start();
  await context.idle();
  return failures;
}

async function ask<P, R>(gateway: HandlerSpec<P, R>, payload: P): Promise<unknown> {
  const flow = IntegrationFlow.of<P>().handle(gateway).get();
  return (await started(flow)).sendAndReceive(flow, payload);
}

export function outboundSuite(database: TestDatabase): void {
  async function writing(documents: { _id: string }[] = []) {
    const collection = await database.collection(documents);
    const writer = MongoDb.outboundChannelAdapter<Loose>(database.mongo).collectionName(collection.collectionName);
    return { collection, writer, all: () => collection.find().sort({ _id: 1 }).toArray() };
  }

  test('writes 10,000 documents from a source in at most 20 commands, and leaves the payloads alone', async () => {
    const { collection, writer } = await writing();
    const commands = database.monitor();
    const payloads = Array.from({ length: 10_000 }, (_, index) => ({ index }));
    expect(await writeAll(payloads, writer)).toEqual([]);
    expect(commands.filter(({ commandName }) => commandName === 'insert').length).toBeLessThanOrEqual(20);
    expect(await collection.countDocuments()).toBe(10_000);
    expect(payloads[0]).toEqual({ index: 0 });
  });

  test('a bad document fails alone, and its error does not quote it', async () => {
    const { writer, all } = await writing([{ _id: 'secret' }]);
    const circular: Loose = {};
    circular.self = circular;
    const bad = [{ _id: 'secret' }, circular, 'secret', [], { 'secret\0': 1 }, { x: new Set() }, { x: 2n ** 64n }];
    const failures = await writeAll([{ _id: 1 }, ...bad, { x: 'x'.repeat(17e6) }, { _id: 2 }], writer.insert());
    expect(failures).toHaveLength(bad.length + 1);
    expect(failures.join()).toContain('repeats a unique key of the index _id_');
    expect(failures.join()).not.toContain('secret');
    expect(await all()).toEqual([{ _id: 1 }, { _id: 2 }, { _id: 'secret' }]);
  });

  test('refuses a stream or a promise, which BSON would write as an empty document', async () => {
    const { writer, all } = await writing();
    const rows = { async *[Symbol.asyncIterator]() {} };
    expect(await writeAll([rows, [{}], { rows }, { late: Promise.resolve(1) }], writer)).toEqual(
      ['a stream. Use split()', 'an array. Use split()', 'holds a stream', 'holds a Promise'].map((text) =>
        expect.stringContaining(text),
      ),
    );
    expect(await all()).toEqual([]);
  });

  test('refuses other values that BSON would empty or trip over', async () => {
    const { writer, all } = await writing();
    const values = [new URL('http://localhost'), new ArrayBuffer(1), (function* () {})(), new Map([[1, 2]])];
    const failures = await writeAll(
      values.map((value) => ({ value })),
      writer,
    );
    expect(failures).toEqual(values.map(() => expect.stringContaining('it holds')));
    expect(await all()).toEqual([]);
  });

  test('a refusal among inserts and replacements fails no other write', async () => {
    const { collection, writer } = await writing();
    await collection.createIndex({ n: 1 }, { unique: true });
    const payloads = [{ n: 1 }, { _id: 'a', n: 2 }, { n: 1 }, { _id: 'b', n: 2 }, { _id: 'c', n: 3 }, { n: 4 }];
    expect(await writeAll(payloads, writer)).toHaveLength(2);
    expect(await collection.distinct('n')).toEqual([1, 2, 3, 4]);
  });

  test('writes to one _id keep their order, past a failure and a slow converter', async () => {
    const { writer, all } = await writing();
    const last = latch();
    const slowFirst = writer.mongoConverter(async (payload) => {
      if (payload.n === 1) await last.promise;
      if (payload.n === 3) last.open();
      return payload;
    });
    const payloads = [{ _id: 1, n: 1 }, { _id: [] }, { _id: 1, n: 2 }, { _id: 2, $set: { n: 0 } }, { _id: 1, n: 3 }];
    expect(await writeAll(payloads, slowFirst)).toHaveLength(2);
    expect(await all()).toEqual([{ _id: 1, n: 3 }]);
  });

  test('upsert makes a redelivery harmless', async () => {
    const { writer, all } = await writing();
    const flow = IntegrationFlow.of<Loose>().handle(writer.upsert()).get();
    const context = await started(flow);
    for (const id of ['a', 'a', 'b']) await context.send(flow, { n: 1 }, { id });
    expect(await all()).toEqual([
      { _id: 'a', n: 1 },
      { _id: 'b', n: 1 },
    ]);
  });

  test('an upsert id is never an operator', async () => {
    const { writer, all } = await writing([{ _id: 'kept' }]);
    const payloads = [{ $ne: null }, /./, '$where', 'a.b', '{"$ne":null}'].map((key) => ({ key }));
    const byKey = writer.upsert(({ key }) => key).mongoConverter(() => ({ n: 1 }));
    expect(await writeAll(payloads, byKey)).toHaveLength(2);
    expect(await all()).toEqual([
      { _id: '$where', n: 1 },
      { _id: 'a.b', n: 1 },
      { _id: 'kept' },
      { _id: '{"$ne":null}', n: 1 },
    ]);
  });

  test('keeps BSON types, and chooses the collection for each message', async () => {
    const [one, two] = [await writing(), await writing()];
    const writer = one.writer.collectionName(({ _id }) => [one, two][_id]!.collection.collectionName);
    await writeAll([{ _id: 0, a: new Double(1), b: Long.fromInt(1), c: undefined }, { _id: 1 }], writer);
    const typed = { a: { $type: 'double' }, b: { $type: 'long' }, c: { $exists: false } } as const;
    expect([await one.collection.countDocuments(typed), await two.all()]).toEqual([1, [{ _id: 1 }]]);
  });

  async function asking() {
    const people = ['Ann', 'Bob', 'Bob'].map((name, _id) => ({ _id, name }));
    const { collectionName } = await database.collection(people);
    return { people, gateway: MongoDb.outboundGateway<Loose>(database.mongo).collectionName(collectionName) };
  }

  test('a gateway finds, aggregates or calls back', async () => {
    const { people, gateway } = await asking();
    const byName = gateway.query(({ name }) => ({ name })).sort({ _id: -1 });
    expect(await ask(byName, { name: 'Bob' })).toEqual([people[2], people[1]]);
    expect(await ask(byName.limit(1), { name: 'Bob' })).toEqual([people[2]]);
    expect(await ask(byName.expectSingleResult(), { name: 'Ann' })).toEqual(people[0]);
    expect(await ask(byName.expectSingleResult(), { name: 'Cy' })).toBeNull();
    const counting = gateway.aggregate([{ $group: { _id: '$name', n: { $sum: 1 } } }]).sort({ n: -1 });
    expect(await ask(counting.expectSingleResult(), {})).toEqual({ _id: 'Bob', n: 2 });
    const calling = gateway.collectionCallback((collection, { name }) => collection.countDocuments({ name }));
    expect(await ask(calling, { name: 'Bob' })).toBe(2);
    await expect(ask(gateway, {})).rejects.toThrow(/exactly one of/);
  });

  test("a query and a pipeline take each of the driver's forms of a sort", async () => {
    const { people, gateway } = await asking();
    const sorts: Sort[] = [
      { _id: 'desc' },
      ['_id', -1],
      [
        ['name', 'descending'],
        ['_id', -1],
      ],
      new Map([['_id', -1]]),
    ];
    for (const spec of [gateway.query({}), gateway.aggregate([])]) {
      for (const sort of sorts) expect(await ask(spec.sort(sort), {})).toEqual([...people].reverse());
      for (const sort of ['_id', ['name', '_id'], {}]) expect(await ask(spec.sort(sort), {})).toEqual(people);
    }
    expect(() => gateway.sort({ name: 'down' } as never)).toThrow('fields and their directions');
  });

  test("a gateway never takes a payload's data for an operator", async () => {
    const { gateway } = await asking();
    const payload = { name: { $ne: null } };
    expect(
      await ask(
        gateway.query(({ name }) => ({ name })),
        payload,
      ),
    ).toEqual([]);
    expect(
      await ask(
        gateway.query(({ name }) => ({ $or: [{ name }] })),
        payload,
      ),
    ).toEqual([]);
    expect(
      await ask(
        gateway.query((whole) => whole),
        payload,
      ),
    ).toEqual([]);
    expect(
      await ask(
        gateway.aggregate(({ name }) => [{ $match: { name } }]),
        payload,
      ),
    ).toEqual([]);
    expect(
      await ask(
        gateway.query(({ name }) => ({ name })),
        { ...payload, _bsontype: null },
      ),
    ).toEqual([]);
    await expect(
      ask(
        gateway.query((whole) => ({ ...whole })),
        { $where: 'true' },
      ),
    ).rejects.toThrow(/query operator/);
    expect(
      await ask(
        gateway.query(() => ({ name: { $ne: 'Bob' } })),
        payload,
      ),
    ).toHaveLength(1);
  });
}
