// @needs redis-server
import { expect, test } from '@jest/globals';
import { runCrashTest } from '../../../test-support/crash/index.js';
import { redisHalves } from '../../../test-support/crash/redis-halves.js';
import { ownRedis } from './support/redis.js';

test('three workers lose nothing of 10,000 messages while they are killed and Redis is restarted', async () => {
  const { server, client } = await ownRedis({ durable: true });
  const redis = await redisHalves(server.url);

  const report = await runCrashTest({
    ...redis,
    isDrained: async () => (await redis.isInputDrained()) && (await redis.keysLeftInStore()).length === 0,
    faults: [() => server.restart(), () => server.restart()],
  });

  expect(report.groups).toBe(2000);
  expect(report.kills).toBeGreaterThanOrEqual(6);
  const keys = await client.keys('*');
  const markers = keys.filter((key) => key.startsWith('sluice:v1:{groups:groups}:closed:'));
  expect(keys.filter((key) => !markers.includes(key)).sort()).toEqual(['input', 'output']);
  expect(markers).toHaveLength(2000);
  expect(await client.pttl(markers[0]!)).toBeGreaterThan(0);
}, 300_000);
