// @needs kafka-mock kcat redis-server
import { setTimeout } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { runCrashTest } from '../../../test-support/crash/index.js';
import { redisHalves } from '../../../test-support/crash/redis-halves.js';
import { afterTest } from '../../../test-support/index.js';
import { RedisServer } from '../../../test-support/redis-server.js';
import { Scenario } from './support/scenario.js';

const MESSAGES = 3000;
/** Longer than kafkajs's own retries, so that consumers crash and are restarted. */
const OUTAGE = 2000;

// Each worker's death, and the arrival of its successor, is also a rebalance.
test('from Kafka through a Redis aggregator to Kafka, nothing is lost to kill -9, rebalances or an outage', async () => {
  const [t, server] = await Promise.all([Scenario.onOwnMock(1), RedisServer.start()]);
  afterTest(() => Promise.all([t.close(), server.stop()]));
  const [input, output] = [await t.topic(6), await t.topic(3)];
  const redis = await redisHalves(server.url);

  const report = await runCrashTest({
    store: redis.store,
    broker: {
      module: 'packages/kafka/test/support/crash-broker.ts',
      settings: { brokers: t.brokers, input, output, group: t.group },
    },
    publish: (records) => t.publish(input, records),
    readOutput: async () => (await t.values(output)) as string[],
    isDrained: async () =>
      (await t.committed(input)).reduce((sum, offset) => sum + offset) === MESSAGES &&
      (await redis.keysLeftInStore()).length === 0,
    messages: MESSAGES,
    workers: 2,
    killPoints: ['stored', 'acknowledged', 'sent'],
    faults: [
      async () => {
        await t.mock!.setUp(false);
        await setTimeout(OUTAGE);
        await t.mock!.setUp(true);
      },
    ],
  });

  expect(report.groups).toBe(MESSAGES / 5);
  expect(report.kills).toBeGreaterThanOrEqual(3);
}, 300_000);
