import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { IntegrationFlow, type Message } from '@sluice/core';
import { messageOf, type StoreScope } from '@sluice/core/adapter';
import { MongoDb } from '@sluice/mongodb';
import { BSON, Decimal128, Long, ObjectId, UUID, type Document } from 'mongodb';
import { freePort, newContext, runScript, started } from '../../../../test-support/index.js';
import { hostIn, unique, type TestDatabase } from '../support/database.js';

const CLOSING = { closeOnCompletion: true, closeOnTimeout: true };
const member = (id: string, payload: unknown = id): Message => messageOf(payload, { id, timestamp: 0 });
const newScope = async (): Promise<StoreScope> => ({ namespace: unique(), host: await hostIn() });

export function storeSuite(database: TestDatabase): void {
  test('adding a member takes three commands of a bounded size, however large the group', async () => {
    const groups = await MongoDb.messageStore(database.mongo).openGroups(await newScope(), CLOSING);
    const commands = database.monitor();
    for (let index = 0; index < 40; index++) {
      await groups.add('key', member(String(index)), {});
      const sent = commands.splice(0);
      expect(sent.map(({ commandName }) => commandName)).toEqual(['findAndModify', 'update', 'findAndModify']);
      expect(sent[1]!.command.updates.length).toBeLessThanOrEqual(2);
    }
    expect(await groups.read((await groups.seal('key'))!, 0)).toHaveLength(40);
  });

  test('a group can be larger than a document, and a message that is too large is refused', async () => {
    const groups = await MongoDb.messageStore(database.mongo).openGroups(await newScope(), CLOSING);
    const large = 'x'.repeat(6_000_000);
    for (const id of ['a', 'b', 'c']) await groups.add('key', member(id, large), {});
    await expect(groups.add('key', member('d', large.repeat(3)), {})).rejects.toThrow(/limit of 15 MiB/);
    const claim = (await groups.seal('key'))!;
    expect((await groups.read(claim, 0)).map(({ payload }) => payload === large)).toEqual([true, true, true]);
    await groups.complete(claim);
  });

  test('no query of any store scans a collection, or sorts in memory', async () => {
    const [scope, store] = [await newScope(), MongoDb.messageStore(database.mongo)];
    const [groups, queue] = [await store.openGroups(scope, CLOSING), await store.openQueue(scope)];
    const messages = await store.openMessages(scope);
    const metadata = await MongoDb.metadataStore(database.mongo).openMetadata(scope);
    const locks = await MongoDb.lockRegistry(database.mongo).openLocks(scope);
    const commands = database.monitor();
    for (const id of ['a', 'b', 'c', 'a']) await groups.add('key', member(id), { timeout: 0 });
    await groups.advance((await groups.lease('key'))!, 1, ['a']);
    await Promise.all([groups.nextDue(), groups.stats()]);
    const [group] = await groups.claimDue(5);
    await groups.read(group!, 0);
    await groups.complete(group!);
    for (const id of ['a', 'b', 'a']) await queue.offer(member(id), 0, 5);
    await queue.complete((await queue.claim(1))[0]!);
    await messages.put(member('a'));
    await messages.get('a');
    await metadata.putIfAbsent('a', 'b');
    await metadata.remove('a', 'b');
    await locks.release('a', (await locks.tryAcquire('a'))!);

    const queries = commands.splice(0).flatMap(({ commandName, command }): Document[] => {
      const { lsid, txnNumber, writeConcern, readConcern, $db, $clusterTime, $readPreference, ...query } = command;
      const list = { update: 'updates', delete: 'deletes' }[commandName];
      if (list !== undefined) return query[list].map((one: Document) => ({ ...query, [list]: [one] }));
      return commandName === 'insert' ? [] : [query];
    });
    expect(queries.length).toBeGreaterThan(40);
    for (const explain of queries) {
      const { queryPlanner, stages } = await database.db.command({ explain, verbosity: 'queryPlanner' });
      const plan = JSON.stringify((queryPlanner ?? stages[0].$cursor.queryPlanner).winningPlan);
      expect({ explain, plan }).toEqual({ explain, plan: expect.not.stringMatching(/COLLSCAN|"SORT"/) });
    }
  });

  test('keys that look like operators are matched literally, and odd header names come back', async () => {
    const keys = [{ $ne: null }, '{"$ne":null}', '$where', 'a.b', '$$NOW', '\ud800', '\ud801'];
    const headers = { 'a.b': 1, $set: { $inc: '$x' } };
    const released: unknown[] = [];
    const flow = IntegrationFlow.of<unknown>()
      .aggregate((a) =>
        a
          .id(unique())
          .correlationStrategy((key) => key)
          .releaseSize(2)
          .outputProcessor(({ key, payloads, messages }) => [key, payloads, messages[0]!.headers])
          .messageStore(MongoDb.messageStore(database.mongo)),
      )
      .handle((group) => void released.push(group))
      .get();
    const context = await started(flow);
    for (const key of [...keys, ...keys]) await context.send(flow, key, { headers });
    await context.idle();
    expect(released).toEqual(keys.map((key) => [key, [key, key], expect.objectContaining(headers)]));
  });

  test('with its codecs, a store keeps BSON values', async () => {
    const host = await hostIn(newContext({ codecs: MongoDb.codecs }));
    const messages = await MongoDb.messageStore(database.mongo).openMessages({ namespace: unique(), host });
    const payload = [new ObjectId(), new UUID(), Long.fromString('9007199254740993'), new Decimal128('1.10')];
    await messages.put(member('a', payload));
    expect((await messages.get('a'))!.payload).toStrictEqual(payload);
  });

  test('opens data of format version 1', async () => {
    const fixture = BSON.EJSON.parse(readFileSync(new URL('../fixtures/format-1.json', import.meta.url), 'utf8'));
    const prefix = `${unique()}_`;
    for (const [kind, documents] of Object.entries<Document[]>(fixture))
      await database.db.collection(prefix + kind).insertMany(documents);
    const [scope, store] = [
      { namespace: 'step', host: await hostIn() },
      MongoDb.messageStore(database.mongo).prefix(prefix),
    ];

    expect((await (await store.openMessages(scope)).get('claim'))!.payload).toEqual({ at: new Date(0), count: 1n });
    expect(await (await MongoDb.metadataStore(database.mongo).prefix(prefix).openMetadata(scope)).get('a.b')).toBe(
      '$1',
    );
    const locks = await MongoDb.lockRegistry(database.mongo).prefix(prefix).openLocks(scope);
    expect(await locks.tryAcquire('lock')).toBeGreaterThan(fixture.locks[0].token);
    const queue = await store.openQueue(scope);
    expect(await queue.offer(member('low'), 0, 5)).toBe('duplicate');
    expect((await queue.claim(5)).map(({ message }) => message.payload)).toEqual(['high', 'low']);
    const groups = await store.openGroups(scope, CLOSING);
    expect((await groups.add('closed', member('x'), {})).status).toBe('repeat');
    expect((await groups.add('open', member('a'), {})).status).toBe('duplicate');
    await groups.add('open', member('c'), {});
    const [due] = await groups.claimDue(5);
    expect((await groups.read(due!, 0)).map(({ payload }) => payload)).toEqual(['a', 'b', 'c']);
  });

  test('a server that is down fails the start, with its address and no password', async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const writer = MongoDb.outboundChannelAdapter(MongoDb.connection(`mongodb://user:hunter2@${address}/shop`));
    const error = await started(IntegrationFlow.of().handle(writer).get()).catch((thrown) => thrown);
    expect(error.message).toContain(`Cannot connect to MongoDB at ${address}: connect ECONNREFUSED`);
    expect(error.message).not.toContain('hunter2');
  });

  test('bad arguments are refused at once', () => {
    const { mongo } = database;
    expect(() => MongoDb.connection('mongodb://localhost', { connectTimeoutMS: -1 })).toThrow('connectTimeoutMS');
    for (const uri of [
      'mongodb://user:hunter2@',
      'mongodb://user:hunter2@x@localhost',
      'mongodb://user:hunter2@localhost:x',
    ])
      expect(() => MongoDb.connection(uri)).toThrow(/^MongoDb.connection cannot use(?!.*hunter2)/s);
    expect(() => MongoDb.connection('localhost')).toThrow(/mongodb:\/\//);
    expect(() => MongoDb.messageStore(database.db as never)).toThrow(/MongoDb.connection/);
    expect(() => MongoDb.lockRegistry(mongo).leaseTime(Infinity)).toThrow(/leaseTime/);
    expect(() => MongoDb.inboundChannelAdapter(mongo).query('{}' as never)).toThrow(/query must be an object/);
    expect(() => MongoDb.inboundChannelAdapter(mongo).update({ done: true })).toThrow(/update operators/);
    expect(() => MongoDb.outboundChannelAdapter(mongo).collectionName('system.users')).toThrow(/collectionName/);
  });

  test('the example runs, and exits by itself', async () => {
    const { code, stdout, stderr } = await runScript('examples/mongodb.ts', [], { env: { MONGODB_URI: database.uri } });
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(stdout).toBe('Parcel A: beans, grinder\nParcel B: cups, kettle\nItems left to pack: 0\n');
  });
}
