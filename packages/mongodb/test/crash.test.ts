// @needs mongod redis-server
import { expect, test } from '@jest/globals';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { MongoDb } from '@sluice/mongodb';
import { MongoClient, type Db } from 'mongodb';
import { KILL_POINTS } from '../../../test-support/crash/contract.js';
import { runCrashTest } from '../../../test-support/crash/index.js';
import { redisHalves } from '../../../test-support/crash/redis-halves.js';
import { afterTest, started, until } from '../../../test-support/index.js';
import { RedisServer } from '../../../test-support/redis-server.js';
import { MongoServer } from './support/server.js';

const TIMEOUT = 400_000;
const MESSAGES = 300;

async function ownServer(kind: 'replicaSet' | 'standalone'): Promise<{ server: MongoServer; db: Db }> {
  const server = await MongoServer.start(kind);
  const client = new MongoClient(server.uri);
  afterTest(() => server.stop());
  afterTest(() => client.close());
  return { server, db: client.db() };
}

/** Kills workers and the server in the midst of work, until nothing is left that would not expire. */
async function crash(server: MongoServer, db: Db): Promise<void> {
  const broker = await RedisServer.start();
  afterTest(() => broker.stop());
  const redis = await redisHalves(broker.url);
  const lasting = { expiresAt: { $exists: false } };
  const report = await runCrashTest({
    ...redis,
    messages: MESSAGES,
    store: { module: 'packages/mongodb/test/support/crash-store.ts', settings: { uri: server.uri } },
    faults: [() => server.kill().then(() => server.start())],
    isDrained: async () =>
      (await redis.isInputDrained()) &&
      (await db.collection('sluice_groups').countDocuments(lasting)) === 0 &&
      (await db.collection('sluice_members').countDocuments(lasting)) === 0,
  });
  expect(report.groups).toBe(MESSAGES / 5);
  expect(report.kills).toBeGreaterThanOrEqual(KILL_POINTS.length);
}

test(
  'on a replica set, killed workers and a killed server lose nothing, and a change stream goes on',
  async () => {
    const { server, db } = await ownServer('replicaSet');
    const [changes, links] = [[] as unknown[], [] as boolean[]];
    const source = MongoDb.changeStreamInboundChannelAdapter(MongoDb.connection(server.uri));
    const context = await started(
      IntegrationFlow.from(source)
        .handle((change) => void changes.push(change?.when))
        .get(),
    );
    context.events.on('connection', ({ up }) => void links.push(up));
    await db.collection('data').insertOne({ when: 'before' });

    await crash(server, db);

    await db.collection('data').insertOne({ when: 'after' });
    await until(() => expect(changes).toEqual(['before', 'after']));
    expect([links[0], links.at(-1)]).toEqual([false, true]);
  },
  TIMEOUT,
);

test(
  'a standalone server keeps queues and groups, and refuses a change stream',
  async () => {
    const { server } = await ownServer('standalone');
    const mongo = MongoDb.connection(server.uri);
    const source = MongoDb.changeStreamInboundChannelAdapter(mongo);
    await expect(started(IntegrationFlow.from(source).nullChannel().get())).rejects.toThrow(/need a replica set/);

    const [store, groups] = [MongoDb.messageStore(mongo), [] as unknown[]];
    const flow = IntegrationFlow.from([1, 2, 3])
      .channel(MessageChannels.queue('numbers').messageStore(store))
      .aggregate((a) =>
        a
          .id('all')
          .correlationStrategy(() => 'key')
          .releaseSize(3)
          .messageStore(store),
      )
      .handle((numbers) => void groups.push(numbers));
    await started(flow.get());
    await until(() => expect(groups).toEqual([[1, 2, 3]]));
  },
  TIMEOUT,
);
