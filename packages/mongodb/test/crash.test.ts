// @needs mongod redis-server
import { expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { MongoDb } from '@sluice/mongodb';
import { MongoClient, type Db } from 'mongodb';
import { runCrashTest } from '../../../test-support/crash/index.js';
import { redisHalves } from '../../../test-support/crash/redis-halves.js';
import { afterTest, started, until } from '../../../test-support/index.js';
import { RedisServer } from '../../../test-support/redis-server.js';
import { MongoServer } from './support/server.js';

const TIMEOUT = 400_000;

async function ownServer(kind: 'replicaSet' | 'standalone'): Promise<{ server: MongoServer; db: Db }> {
  const server = await MongoServer.start(kind);
  const client = new MongoClient(server.uri);
  afterTest(() => server.stop());
  afterTest(() => client.close());
  return { server, db: client.db() };
}

/** Kills workers and the server in the midst of work, until nothing is left that would not expire. */
async function crash(server: MongoServer, db: Db, size: { messages: number; kills: number }): Promise<void> {
  const broker = await RedisServer.start();
  afterTest(() => broker.stop());
  const redis = await redisHalves(broker.url);
  const lasting = { expiresAt: { $exists: false } };
  const report = await runCrashTest({
    ...redis,
    ...size,
    store: { module: 'packages/mongodb/test/support/crash-store.ts', settings: { uri: server.uri } },
    faults: [() => server.kill().then(() => server.start())],
    isDrained: async () =>
      (await redis.isInputDrained()) &&
      (await db.collection('sluice_groups').countDocuments(lasting)) === 0 &&
      (await db.collection('sluice_members').countDocuments(lasting)) === 0,
  });
  expect(report.groups).toBe(size.messages / 5);
  expect(report.kills).toBeGreaterThanOrEqual(size.kills);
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

    await crash(server, db, { messages: 600, kills: 6 });

    await db.collection('data').insertOne({ when: 'after' });
    await until(() => expect(changes).toEqual(['before', 'after']));
    expect([links[0], links.at(-1)]).toEqual([false, true]);
  },
  TIMEOUT,
);

test(
  'a standalone server loses nothing either, and refuses a change stream',
  async () => {
    const { server, db } = await ownServer('standalone');
    const source = MongoDb.changeStreamInboundChannelAdapter(MongoDb.connection(server.uri));
    await expect(started(IntegrationFlow.from(source).nullChannel().get())).rejects.toThrow(/need a replica set/);

    await crash(server, db, { messages: 200, kills: 1 });
  },
  TIMEOUT,
);
