// @needs kafka-mock redis-server
import { expect, test } from '@jest/globals';
import { afterTest, runScript } from '../../../test-support/index.js';
import { RedisServer } from '../../../test-support/redis-server.js';
import { MockCluster } from './support/mock-cluster.js';

test('the parcels example ships two parcels, and exits', async () => {
  const [kafka, redis] = await Promise.all([MockCluster.start(), RedisServer.start()]);
  afterTest(() => Promise.all([kafka.stop(), redis.stop()]));
  const env = { KAFKA_BROKERS: kafka.brokers.join(','), REDIS_URL: redis.url };
  const { code, stdout, stderr } = await runScript('examples/kafka-parcels.ts', [], { env });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout.trim().split('\n').toSorted()).toEqual(['Shipped saw, file, awl', 'Shipped tea, toast, jam']);
});
